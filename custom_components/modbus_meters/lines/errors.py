"""What can keep a hub from its line."""

from ..bus.errors import PortError
from ..bus.settings import LinkSettings
from ..meters.errors import MeterError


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


class NotOverhearableError(MeterError):
    """What this meter says cannot be told apart by listening."""

    def __init__(self, name: str) -> None:
        super().__init__("cannot_be_overheard", name=name)


class OtherMasterError(MeterError):
    """Something else polls on the line, which has room for only one master."""

    def __init__(self, settings: LinkSettings) -> None:
        super().__init__("other_master")
        self.settings = settings


class UnfitGatewayError(MeterError):
    """A Modbus TCP gateway cannot carry what this meter says."""

    def __init__(self) -> None:
        super().__init__("needs_transparent_gateway")
