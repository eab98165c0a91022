"""What a family provides to have a tariff calendar."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, ClassVar
from zlib import crc32

from ...bus.planner import ReadRules
from ..codecs import Source, combine, octets
from ..errors import MeterError
from ..fields import Field, Kind, Pace, Quantity
from ..registers import Registers
from .editor import Editor
from .model import Holiday, Schedule
from .timeline import Outlook

TARIFF_NEXT = Quantity("tariff_next", Kind.OPTION)
TARIFF_NEXT_CHANGE = Quantity("tariff_next_change", Kind.TIME)
_IN_FORCE = Quantity("calendar_in_force", Kind.FLAG, pace=Pace.ENERGY)


class UnreadableCalendarError(MeterError):
    """The meter holds something that is no time, date or tariff."""

    def __init__(self) -> None:
        super().__init__("calendar_unreadable")


class TariffCalendar(ABC):
    """A meter's schedule and holidays."""

    quantity: ClassVar = Quantity("tariff_calendar", Kind.FACT)
    suspects: ClassVar[tuple[Field, ...]] = ()
    """Conditions that may explain a write that failed."""

    def __init__(self, rules: ReadRules, in_force: Source[bool] | None) -> None:
        self.in_force = Field(_IN_FORCE, in_force) if in_force else None
        """Whether the meter follows its calendar, unless it cannot tell."""
        self._rules = rules
        self._users = 0

    @cached_property
    def tables(self) -> Field:
        """Return the field to poll for `outlook`."""
        return Field(self.quantity, self._polled())

    @abstractmethod
    def outlook(self, tables: Any) -> Outlook:
        """Interpret the value of `tables`, or raise `UnreadableCalendarError`."""

    def fingerprint(self, tables: Any) -> int:
        """Return a number that changes when someone has been at the calendar."""
        return crc32(repr(tables).encode())

    @property
    def is_in_use(self) -> bool:
        """Return whether `tables` may have been polled in the middle of an action."""
        return self._users > 0

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Mark the time in which polls cannot be trusted."""
        self._users += 1
        try:
            yield
        finally:
            self._users -= 1

    @abstractmethod
    async def read_schedule(self, registers: Registers) -> Schedule:
        """Return the schedule."""

    @abstractmethod
    async def read_holidays(self, registers: Registers) -> list[Holiday]:
        """Return holidays that share no day, in the order of their dates."""

    async def write_schedule(self, registers: Registers, schedule: Schedule) -> None:
        """Replace the schedule."""
        editor = Editor(registers, self.suspects)
        async with editor.all_or_nothing():
            await self._edit_schedule(editor, schedule)

    async def write_holidays(
        self, registers: Registers, holidays: Sequence[Holiday]
    ) -> None:
        """Replace all holidays."""
        editor = Editor(registers, self.suspects)
        async with editor.all_or_nothing():
            await self._edit_holidays(editor, holidays)

    @abstractmethod
    def _polled(self) -> Source[Any]:
        """Return all that can be learnt of the calendar without a write."""

    @abstractmethod
    async def _edit_schedule(self, editor: Editor, schedule: Schedule) -> None:
        """Check that all of a schedule fits, and then change what differs."""

    @abstractmethod
    async def _edit_holidays(self, editor: Editor, holidays: Sequence[Holiday]) -> None:
        """Check that all holidays fit, and then change what differs."""

    def _words(self, addresses: range) -> Source[bytes]:
        """Return the bytes of a table, in reads no longer than the meter allows."""
        limit = self._rules.max_count
        return combine(
            lambda *parts: b"".join(parts),
            *(
                octets(start, 2 * min(limit, addresses.stop - start))
                for start in addresses[::limit]
            ),
        )

    async def _read(self, registers: Registers, addresses: range) -> bytes:
        spans = self._words(addresses).spans if addresses else ()
        return b"".join([await registers.read(span) for span in spans])
