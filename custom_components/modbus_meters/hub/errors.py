"""Names the message for each way in which a line or a meter can fail."""

from collections.abc import Iterator
from contextlib import contextmanager

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError

from ..bus.errors import (
    BusError,
    GarbledReplyError,
    NoReplyError,
    PortBusyError,
    PortDeniedError,
    PortMissingError,
    RefusedError,
)
from ..bus.ports import PySerialMissingError
from ..const import DOMAIN
from ..lines.errors import SharedConflictError, SharedUnavailableError
from ..meters.errors import InvalidRequestError, MeterError

_BUS_REASONS = (
    (SharedConflictError, "shared_conflict"),
    (SharedUnavailableError, "shared_unavailable"),
    (PySerialMissingError, "pyserial_missing"),
    (PortMissingError, "port_missing"),
    (PortBusyError, "port_busy"),
    (PortDeniedError, "port_denied"),
    (GarbledReplyError, "garbled_reply"),
    (NoReplyError, "no_reply"),
    (RefusedError, "refused"),
)


def explain(error: BusError | MeterError) -> tuple[str, dict[str, str]]:
    """Return an error's translation key and placeholders."""
    if isinstance(error, MeterError):
        return error.reason, error.details
    reasons = (reason for kind, reason in _BUS_REASONS if isinstance(error, kind))
    return next(reasons, "cannot_connect"), {"error": str(error)}


@contextmanager
def translated_errors(meter_name: str) -> Iterator[None]:
    """Raise what goes wrong with a meter as Home Assistant shows it to the user."""
    try:
        yield
    except (BusError, MeterError) as error:
        key, placeholders = explain(error)
        invalid = isinstance(error, InvalidRequestError)
        raise (ServiceValidationError if invalid else HomeAssistantError)(
            translation_domain=DOMAIN,
            translation_key=key,
            translation_placeholders={"meter": meter_name, **placeholders},
        ) from error
