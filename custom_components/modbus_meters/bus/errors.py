"""What can go wrong between us and a device."""

from enum import IntEnum


class ExceptionCode(IntEnum):
    """The standard Modbus exception codes."""

    ILLEGAL_FUNCTION = 0x01
    ILLEGAL_ADDRESS = 0x02
    ILLEGAL_VALUE = 0x03
    DEVICE_FAILURE = 0x04
    ACKNOWLEDGE = 0x05
    BUSY = 0x06
    GATEWAY_PATH = 0x0A
    GATEWAY_TARGET = 0x0B


GATEWAY_CODES = frozenset({ExceptionCode.GATEWAY_PATH, ExceptionCode.GATEWAY_TARGET})


class BusError(Exception):
    """An exchange failed."""


class PortError(BusError):
    """The port or gateway cannot be opened, or went away."""


class PortMissingError(PortError):
    """No such serial port exists."""


class PortBusyError(PortError):
    """Another program holds the serial port."""


class PortDeniedError(PortError):
    """We are not allowed to open the serial port."""


class ConnectionLostError(PortError):
    """The port went away during an exchange, and may open again at once."""

    def __init__(self) -> None:
        super().__init__("the connection was lost")


class NoReplyError(BusError):
    """The device gave no usable reply. A write may still have been carried out."""


class GarbledReplyError(NoReplyError):
    """Bytes came, but not the reply."""


class DoubtfulReplyError(NoReplyError):
    """The only reply that came could belong to an earlier request."""

    def __init__(self, pdu: bytes) -> None:
        super().__init__("the reply may belong to an earlier request")
        self.pdu = pdu


class GatewayGaveUpError(NoReplyError):
    """A gateway has tried for so long that asking again would only hold up others."""

    def __init__(self) -> None:
        super().__init__("no reply, though the gateway tried for long")


class RefusedError(BusError):
    """The device answered with a Modbus exception."""

    def __init__(self, code: int) -> None:
        super().__init__(f"Modbus exception {code:#04x}")
        self.code = code
