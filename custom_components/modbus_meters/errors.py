"""Names the message for each way in which a line or a meter can fail."""

from collections.abc import Iterator
from contextlib import contextmanager

from homeassistant.exceptions import HomeAssistantError, ServiceValidationError

from .bus.errors import (
    BusError,
    GarbledReplyError,
    NoReplyError,
    PortBusyError,
    PortDeniedError,
    PortError,
    PortMissingError,
    RefusedError,
)
from .const import DOMAIN
from .meters.errors import InvalidRequestError, MeterError


class SharedConflictError(PortError):
    """The shared connection cannot have two sets of settings."""

    def __init__(self) -> None:
        super().__init__("another integration uses the port with other settings")


class SharedUnavailableError(PortError):
    """Home Assistant's Modbus integration cannot be loaded."""


class NeedsOwnLinkError(MeterError):
    """The shared connection cannot carry what this meter says."""

    def __init__(self, name: str) -> None:
        super().__init__("needs_own_link", name=name)


class UnfitGatewayError(MeterError):
    """A Modbus TCP gateway cannot carry what this meter says."""

    def __init__(self) -> None:
        super().__init__("needs_transparent_gateway")


_BUS_REASONS = (
    (SharedConflictError, "shared_conflict"),
    (SharedUnavailableError, "shared_unavailable"),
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
