"""Understands a gateway's address as people paste it."""

from contextlib import suppress
from ipaddress import ip_address
import re
import unicodedata
from urllib.parse import urlsplit

_HOST_NAME = re.compile(r"\w[\w-]{0,62}(\.\w[\w-]{0,62})*\.?")


def parse_host(text: str) -> tuple[str, int | None]:
    """Return the host, and the port if one is named, or raise `ValueError`."""
    # Text copied from a web page or a chat can carry invisible format characters.
    text = "".join(c for c in text if unicodedata.category(c) != "Cf").strip()
    address = text.split("://", 1)[-1]
    if not address.isprintable():
        raise ValueError(text)
    with suppress(ValueError):
        return str(ip_address(address)), None
    parts = urlsplit("//" + re.sub(r" *: *(?=\d+/?$)", ":", address))
    host, port = parts.hostname or "", parts.port
    if port == 0 or parts.username is not None:
        raise ValueError(text)
    with suppress(ValueError):
        return str(ip_address(host)), port
    # Digits and dots alone are a mistyped address, which a resolver would guess at.
    if not _HOST_NAME.fullmatch(host) or re.fullmatch(r"[\d.]+", host):
        raise ValueError(text)
    return host, port
