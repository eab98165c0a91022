"""Knows whether a meter is there, and when to look for one that is not."""

import asyncio
from collections.abc import Callable
from enum import Enum, auto

from ..bus.backoff import Backoff
from ..bus.errors import BusError, NoReplyError, RefusedError
from .errors import (
    AccessDeniedError,
    MeterError,
    UnknownDeviceError,
    UnsupportedModelError,
)
from .meter import Meter
from .registers import Registers
from .verification import OtherMeterError, Verifier

# The longest wait keeps a dead meter under 2% of the line, is within a minute of its
# return, and outlasts the silence that some meters need after an error.
RETRY_TIMES = (2.0, 45.0)
PATIENT_RETRIES = 2


class Health(Enum):
    """Whether a meter's values can be had."""

    UNCHECKED = auto()
    ANSWERING = auto()
    UNREACHABLE = auto()
    DENIED = auto()
    REPLACED = auto()


class Presence:
    """The health of one meter, and the error that explains it."""

    def __init__(self, meter: Meter, changed: Callable[[], None]) -> None:
        self.health = Health.UNCHECKED
        self.error: BusError | MeterError | None = None
        self.verifier = Verifier(meter)
        self._changed = changed
        self._backoff = Backoff(*RETRY_TIMES)
        self._failures = 0

    @property
    def is_left_alone(self) -> bool:
        """Return whether the meter has failed too lately to be asked again."""
        return asyncio.get_running_loop().time() < self._backoff.retry_at

    def retry_now(self) -> None:
        """End the wait after a failure."""
        self._backoff.reset()

    async def establish(self, registers: Registers) -> None:
        """Become `ANSWERING` if the right meter answers, or else raise."""
        if self._failures >= PATIENT_RETRIES:
            await self.verifier.await_sign(registers)
        await self.verifier.verify(registers)
        self.succeed()

    def succeed(self) -> None:
        """Become `ANSWERING`."""
        self._failures = 0
        self._backoff.reset()
        self._become(Health.ANSWERING, None)

    def fail(self, error: BusError | MeterError) -> None:
        """Take the health that an error stands for."""
        # A port that is gone costs no bus time, and says nothing of the meter.
        if isinstance(error, NoReplyError | RefusedError | MeterError):
            self._failures += 1
            self._backoff.failed(asyncio.get_running_loop().time())
        self.verifier.forget()
        if isinstance(error, AccessDeniedError):
            self._become(Health.DENIED, error)
        elif isinstance(error, OtherMeterError) or (
            # A few lost replies can make our own meter look unknown.
            isinstance(error, UnknownDeviceError | UnsupportedModelError)
            and type(self.error) is type(error)
        ):
            self._become(Health.REPLACED, error)
        else:
            self._become(Health.UNREACHABLE, error)

    def _become(self, health: Health, error: BusError | MeterError | None) -> None:
        # One stranger can follow another, and each has its own repair.
        another = health is Health.REPLACED and str(error) != str(self.error)
        self.error = error
        if health is not self.health or another:
            self.health = health
            self._changed()
