"""The weekly schedule and the named holidays."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from typing import override

from ...bus.errors import ExceptionCode, RefusedError
from ..codecs import WORD, Source, printable
from ..errors import InvalidRequestError
from ..fields import Field, Kind, Pace, Quantity
from ..registers import Registers
from ..schedule.calendar import TariffCalendar, UnreadableCalendarError
from ..schedule.editor import Editor
from ..schedule.model import (
    DAY,
    NO_TARIFF,
    Day,
    Holiday,
    Schedule,
    Season,
    paint,
    settled,
)
from . import calendar_rows as rows
from .calendar_rows import NAME_LENGTH, UNUSED_HOLIDAY, UNUSED_RANGE, is_active, split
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
            return bytes([self.holidays[day]]) * DAY
        return self.week[day.weekday()]


class NerisCalendar(TariffCalendar):
    """Rows that stand each on its own, so one that is right stays where it is."""

    suspects = installer_right(1)

    @cached_property
    @override
    def in_force(self) -> Field | None:
        if not self._has(TARIFF):
            return None
        return Field(
            Quantity("calendar_in_force", Kind.FLAG, pace=Pace.ENERGY),
            WORD.whole(TARIFF).map(lambda command: command == AUTO),
        )

    @override
    def outlook(self, tables: bytes) -> _Outlook:
        schedule_size = 2 * len(SCHEDULE)
        holidays: dict[date, int] = {}
        for day, tariff in _holidays(tables[schedule_size:]).values():
            if holidays.setdefault(day, tariff) != tariff:
                holidays[day] = NO_TARIFF
        return _Outlook(split(_week(tables[:schedule_size]), DAY), holidays)

    @override
    async def read_schedule(self, registers: Registers) -> Schedule:
        week = settled(_week(await self._read(registers, SCHEDULE)))
        return (Season(dict(enumerate(split(week, DAY)))),)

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
        week = rows.week_of(schedule)
        table = await self._read(editor.registers, SCHEDULE)
        with suppress(UnreadableCalendarError):
            if _week(table) == week:
                return
        present = split(table, len(UNUSED_RANGE))
        wanted = _arrange(present, rows.encode_week(week), UNUSED_RANGE)
        await self._change_rows(editor, SCHEDULE, present, wanted)

    @override
    async def _edit_holidays(self, editor: Editor, holidays: Sequence[Holiday]) -> None:
        self._require_holidays()
        names = rows.encode_holidays(holidays)
        named = next((holiday for holiday in holidays if holiday.name), None)
        if named and not self._has(HOLIDAY_NAMES.start):
            raise InvalidRequestError("calendar_no_names", date=named.first)
        table = await self._read(editor.registers, HOLIDAYS)
        present = split(table, len(UNUSED_HOLIDAY))
        wanted = _arrange(present, names, UNUSED_HOLIDAY)
        used = [index for index, row in enumerate(wanted) if is_active(row)]
        present_names = await self._read_names(editor.registers, used)
        # Dates decide what is counted, so they go before the names.
        await self._change_rows(editor, HOLIDAYS, present, wanted)
        for index, name in present_names.items():
            await self._change_name(editor, index, name, names[wanted[index]])

    async def _change_rows(
        self,
        editor: Editor,
        table: range,
        present: Sequence[bytes],
        wanted: Sequence[bytes],
    ) -> None:
        for index, (old, new) in enumerate(zip(present, wanted, strict=True)):
            at = _row(table, index, len(new))
            write = partial(_write_row, address=at.start, row=new)
            await editor.change(old, new, write, partial(self._read, addresses=at))

    async def _change_name(
        self, editor: Editor, index: int, present: str, wanted: str
    ) -> None:
        at = _row(HOLIDAY_NAMES, index, NAME_LENGTH)
        data = wanted.ljust(NAME_LENGTH).encode("ascii")

        async def read(registers: Registers) -> str:
            return printable(await self._read(registers, at)) or ""

        write = partial(Registers.write_bytes, address=at.start, data=data)
        await editor.change(present, wanted, write, read)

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
        return any(address in table for table in self._meter.rules.tables)


def _week(table: bytes) -> bytes:
    active = filter(is_active, split(table, len(UNUSED_RANGE)))
    try:
        return paint(rows.WEEK_MINUTES, map(rows.decode_range, active))
    except ValueError as error:
        raise UnreadableCalendarError from error


def _holidays(table: bytes) -> dict[int, tuple[date, int]]:
    try:
        return {
            index: rows.decode_holiday(row)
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


async def _write_row(registers: Registers, address: int, row: bytes) -> None:
    try:
        await registers.unit.write_block(address, row, repeatable=True)
    except RefusedError as refusal:
        if refusal.code != ExceptionCode.ILLEGAL_FUNCTION:
            raise
        # Word by word a row is half old and half new, so it is off meanwhile.
        await registers.write_bytes(address, b"\0" + row[1:2])
        await registers.write_bytes(address + 1, row[2:])
        await registers.write_bytes(address, row[:2])
