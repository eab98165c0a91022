"""What can go wrong with a meter that answers."""


class MeterError(Exception):
    """A failure whose `reason` names a translated message."""

    def __init__(self, reason: str, **details: object) -> None:
        self.reason = reason
        self.details = {name: str(value) for name, value in details.items()}
        super().__init__(" ".join([reason.replace("_", " "), *self.details.values()]))


class InvalidRequestError(MeterError):
    """What was asked cannot be done, and nothing was written."""


class ListenOnlyError(InvalidRequestError):
    """The hub only listens, so nothing can be asked."""

    def __init__(self) -> None:
        super().__init__("listen_only")


class AccessDeniedError(MeterError):
    """The meter's operator has closed it to us."""

    def __init__(self) -> None:
        super().__init__("access_denied")


class UnknownDeviceError(MeterError):
    """Something answers, but not as a meter of the families that were tried."""

    def __init__(self) -> None:
        super().__init__("unknown_device")


class UnsupportedModelError(MeterError):
    """The maker is known, but this model's registers are not."""

    def __init__(self, manufacturer: str, code: str) -> None:
        super().__init__("unsupported_model", manufacturer=manufacturer, code=code)


class ImplausibleError(ValueError):
    """Bytes decode to something that no meter could mean."""
