"""The weekly schedule and the named holidays."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import chain
from typing import override

from ...bus.planner import ReadRules
from ..codecs import WORD, Source, printable
from ..errors import InvalidRequestError
from ..registers import Registers
from ..schedule.calendar import TariffCalendar, UnreadableCalendarError
from ..schedule.editor import Editor, Part
from ..schedule.model import (
    DAY_MINUTES,
    DISPUTED,
    Day,
    Holiday,
    Schedule,
    Season,
    paint,
    settled,
)
from .calendar_rows import (
    NAME_LENGTH,
    UNUSED_HOLIDAY,
    UNUSED_RANGE,
    WEEK_MINUTES,
    Weekdays,
    decode_holiday,
    decode_range,
    encode_holidays,
    encode_week,
    is_active,
    shows_bits,
    split,
    week_of,
)
from .models import HOLIDAY_NAMES, HOLIDAYS, SCHEDULE
from .settings import AUTO, TARIFF, installer_right


@dataclass(frozen=True, slots=True)
class _Outlook:
    week: Sequence[Day]
    holidays: Mapping[date, int]
    # The document is silent. If the clock stays behind, its drift says so.
    follows_summer_time = True

    def tariffs_on(self, day: date) -> Day:
        if day in self.holidays:
            return bytes([self.holidays[day]]) * DAY_MINUTES
        return self.week[day.weekday()]


class NerisCalendar(TariffCalendar):
    """Rows that stand each on its own, so one that is right stays where it is."""

    suspects = installer_right(1)

    def __init__(self, rules: ReadRules) -> None:
        is_auto = WORD.whole(TARIFF).equals(AUTO)
        super().__init__(rules, is_auto if rules.allow(TARIFF, TARIFF + 1) else None)

    @override
    def outlook(self, tables: bytes) -> _Outlook:
        schedule_size = 2 * len(SCHEDULE)
        holidays: dict[date, int] = {}
        for day, tariff in _holidays(tables[schedule_size:]).values():
            if holidays.setdefault(day, tariff) != tariff:
                holidays[day] = DISPUTED
        return _Outlook(split(_week(tables[:schedule_size]), DAY_MINUTES), holidays)

    @override
    async def read_schedule(self, registers: Registers) -> Schedule:
        week = settled(_week(await self._read(registers, SCHEDULE)))
        return (Season(dict(enumerate(split(week, DAY_MINUTES)))),)

    @override
    async def read_holidays(self, registers: Registers) -> list[Holiday]:
        self._require_holidays()
        active = _holidays(await self._read(registers, HOLIDAYS))
        names = await self._read_names(registers, active)
        found: dict[date, Holiday] = {}
        for index, (day, tariff) in active.items():
            found.setdefault(day, Holiday(day, day, names.get(index) or None, tariff))
        return [found[day] for day in sorted(found)]

    @override
    def _polled(self) -> Source[bytes]:
        last = HOLIDAYS if self._has(HOLIDAYS.start) else SCHEDULE
        return self._words(range(SCHEDULE.start, last.stop))

    @override
    async def _edit_schedule(self, editor: Editor, schedule: Schedule) -> None:
        week = week_of(schedule)
        table = await self._read(editor.registers, SCHEDULE)
        with suppress(UnreadableCalendarError):
            if _week(table) == week:
                return
        present = split(table, len(UNUSED_RANGE))
        weekdays = Weekdays.of(present)
        unused = weekdays.unused_range
        wanted = _arrange(present, encode_week(week, weekdays), unused)
        if Weekdays.of(wanted) is not weekdays:
            wanted[[*map(is_active, wanted)].index(False)] = unused
        # The evidence for bits is written before any is overwritten.
        for index in sorted(
            range(len(wanted)), key=lambda i: not shows_bits(wanted[i])
        ):
            await self._change_row(
                editor, SCHEDULE, index, present[index], wanted[index]
            )

    @override
    async def _edit_holidays(self, editor: Editor, holidays: Sequence[Holiday]) -> None:
        self._require_holidays()
        names = encode_holidays(holidays)
        named = next((holiday for holiday in holidays if holiday.name), None)
        if named and not self._has(HOLIDAY_NAMES.start):
            raise InvalidRequestError("calendar_no_names", date=named.first)
        table = await self._read(editor.registers, HOLIDAYS)
        present = split(table, len(UNUSED_HOLIDAY))
        wanted = _arrange(present, names, UNUSED_HOLIDAY)
        used = [index for index, row in enumerate(wanted) if is_active(row)]
        present_names = await self._read_names(editor.registers, used)
        # Dates decide what is counted, so they go before the names.
        for index, (old, new) in enumerate(zip(present, wanted, strict=True)):
            await self._change_row(editor, HOLIDAYS, index, old, new)
        for index, name in present_names.items():
            await self._change_name(editor, index, name, names[wanted[index]])

    async def _change_row(
        self, editor: Editor, table: range, index: int, present: bytes, wanted: bytes
    ) -> None:
        at = _row(table, index, len(wanted))

        async def write(registers: Registers, row: bytes) -> None:
            # Word by word a row is half old and half new, so it is off meanwhile.
            await registers.write_bytes(at.start, row, meanwhile=row[1])

        part = Part(partial(self._read, addresses=at), write)
        await editor.change(part, present, wanted)

    async def _change_name(
        self, editor: Editor, index: int, present: str, wanted: str
    ) -> None:
        at = _row(HOLIDAY_NAMES, index, NAME_LENGTH)

        async def read(registers: Registers) -> str:
            return printable(await self._read(registers, at)) or ""

        async def write(registers: Registers, name: str) -> None:
            await registers.write_bytes(
                at.start, name.ljust(NAME_LENGTH).encode("ascii")
            )

        await editor.change(Part(read, write), present, wanted)

    async def _read_names(
        self, registers: Registers, indexes: Collection[int]
    ) -> dict[int, str]:
        if not indexes or not self._has(HOLIDAY_NAMES.start):
            return {}
        stop = _row(HOLIDAY_NAMES, max(indexes), NAME_LENGTH).stop
        table = await self._read(registers, range(HOLIDAY_NAMES.start, stop))
        names = split(table, NAME_LENGTH)
        return {index: printable(names[index]) or "" for index in indexes}

    def _require_holidays(self) -> None:
        if not self._has(HOLIDAYS.start):
            raise InvalidRequestError("not_supported")

    def _has(self, address: int) -> bool:
        return self._rules.allow(address, address + 1)


def _week(table: bytes) -> bytes:
    ranges = split(table, len(UNUSED_RANGE))
    decode = partial(decode_range, weekdays=Weekdays.of(ranges))
    try:
        active = chain.from_iterable(map(decode, filter(is_active, ranges)))
        return paint(WEEK_MINUTES, active)
    except ValueError as error:
        raise UnreadableCalendarError from error


def _holidays(table: bytes) -> dict[int, tuple[date, int]]:
    try:
        return {
            index: decode_holiday(row)
            for index, row in enumerate(split(table, len(UNUSED_HOLIDAY)))
            if is_active(row)
        }
    except ValueError as error:
        raise UnreadableCalendarError from error


def _arrange(
    present: Sequence[bytes], wanted: Collection[bytes], unused: bytes
) -> list[bytes]:
    """Return the table that holds the wanted rows after the fewest writes."""
    kept = {present.index(row) for row in wanted if row in present}
    table = [
        unused if is_active(row) and index not in kept else row
        for index, row in enumerate(present)
    ]
    free = sorted(
        (index for index in range(len(present)) if index not in kept),
        key=lambda index: not is_active(present[index]),
    )
    new = (row for row in wanted if row not in present)
    for index, row in zip(free, new, strict=False):
        table[index] = row
    return table


def _row(table: range, index: int, size: int) -> range:
    return table[index * size // 2 : (index + 1) * size // 2]
