"""Serial ports that are named by a URL, and the secrets that such a URL can hold."""

from collections.abc import Iterator
from contextlib import contextmanager
import logging
from os.path import realpath
import re
from urllib.parse import unquote, unquote_plus

HIDDEN = "**REDACTED**"

_SCHEME = re.compile(r"[a-z][a-z0-9+.-]*://", re.IGNORECASE)
_SECRET = re.compile(
    r"(?:key|noise_psk|password)=([^&]+)|://[^?:@]*:([^?]+)@", re.IGNORECASE
)
# These log the whole URL of a port that opens, fails or closes.
_LOGGERS = (
    "aioesphomeapi.",
    "homeassistant.components.modbus.",
    "serialx.",
    "tmodbus.",
)


def is_url(device: str) -> bool:
    """Return whether a port is a URL rather than a path."""
    return bool(_SCHEME.match(device))


def is_socket(device: str) -> bool:
    """Return whether a port is a transparent gateway, which ignores line settings."""
    return device.lower().startswith(("socket://", "tcp://"))


def socket_url(host: str, port: int) -> str:
    """Return the URL of a transparent gateway."""
    return f"socket://[{host}]:{port}" if ":" in host else f"socket://{host}:{port}"


def place(device: str) -> str:
    """Return what all names of one port have in common. This may ask the disk."""
    if is_socket(device):
        return f"socket://{short_name(device).lower()}"
    return redacted(device, device) if is_url(device) else realpath(device)


def short_name(url: str) -> str:
    """Return the name of a proxy's port, or else the host and its port number."""
    if named := re.search(r"[?&]port_name=([^&?=]+)(&|$)", url):
        return unquote_plus(named[1])
    rest = url.partition("://")[2].partition("?")[0].rpartition("@")[2]
    return re.split(r"[^\w.:\[\]-]", rest)[0]


def redacted(text: str, device: str) -> str:
    """Return a text without a port's key or password, however they are spelt."""
    for match in _SECRET.finditer(device):
        secret = match[1] or match[2]
        for spelling in (secret, unquote(secret), unquote_plus(secret)):
            text = text.replace(spelling, HIDDEN)
    return text


@contextmanager
def kept_out_of_logs(device: str) -> Iterator[None]:
    """Redact what the libraries log about a port, if it has a secret."""

    def redact(record: logging.LogRecord) -> bool:
        text = logging.Formatter().format(record)
        if (clean := redacted(text, device)) != text:
            record.msg, record.args = clean, None
            record.exc_info = record.exc_text = None
        return True

    names = list(logging.root.manager.loggerDict) if _SECRET.search(device) else []
    loggers = [logging.getLogger(name) for name in names if name.startswith(_LOGGERS)]
    for logger in loggers:
        logger.addFilter(redact)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(redact)
