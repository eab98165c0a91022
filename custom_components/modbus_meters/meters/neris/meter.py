"""Identifies a NERIS meter, and describes what it was found to have."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import tzinfo
from typing import override

from ...bus.errors import NoReplyError
from ...bus.planner import ReadRules, join_tables
from ...bus.scheduler import Pacing
from ...bus.settings import LineFormat
from .. import quantities as q
from ..codecs import WORD, combine, octets
from ..errors import UnsupportedModelError
from ..fields import Field
from ..meter import Features, Identity, Meter, Profile, first_of_each, usable_serial
from ..registers import Registers
from . import controls, logs, readings, settings
from .calendar import NerisCalendar
from .curves import LoadCurves, curve_settings
from .models import GROUPS, MODELS, SCHEDULE, U16

MANUFACTURER = "NERIS"
MAKER_MARK = b"\0ACA"
READ_LIMITS = (125, 120, 96, 64, 48, 32, 24, 16, 12)
SHORTEST_READ_LIMIT = 9
KW_PER_AMPERE = 3 * 0.288


def _serial_number(data: bytes) -> str | None:
    """Take the manufacturing number, after the version, if the first is unset."""
    numbers = (data[:8].hex().upper().strip("F"), data[10:].hex().upper().strip("F"))
    return usable_serial(numbers[0]) or usable_serial(numbers[1])


class Neris(Meter):
    """A three-phase NERIS sub-meter."""

    family = "neris"
    pacing = Pacing(timeout=0.6, answer_time=0.03)
    factory_lines = (LineFormat(baudrate=19200),)
    serial_number = octets(0x0004, 18).map(_serial_number)
    private_addresses = (
        range(0x0004, 0x0008),
        range(0x0009, 0x000D),
        range(0x0090, 0x0094),
        range(0x00B5, 0x00B9),
    )
    everyday_keys = q.EVERYDAY_KEYS | {
        q.partial(q.ENERGY_IMPORT).tariff(tariff).key for tariff in (1, 2)
    }

    @classmethod
    @override
    async def identify(cls, registers: Registers) -> Identity | None:
        if await registers.get(octets(0x0002, 4)) != MAKER_MARK:
            return None
        code = await registers.get(WORD.whole(0x0042))
        if code not in MODELS:
            raise UnsupportedModelError(MANUFACTURER, f"0x{code:04X}")
        return Identity(
            family=cls.family,
            manufacturer=MANUFACTURER,
            model=MODELS[code],
            serial_number=await registers.get(cls.serial_number),
            firmware=await registers.get(octets(0x0008, 2).map("{0[0]}.{0[1]}".format)),
        )

    @classmethod
    @override
    async def probe(cls, registers: Registers, identity: Identity) -> Features:
        groups = [
            group
            for group in GROUPS
            if await registers.has(group.start, min(len(group), 4))
        ]
        connection = await registers.get(WORD.whole(settings.CONNECTION)) or 0
        return {
            "groups": [group.start for group in groups],
            "read_limit": await _find_read_limit(registers, groups),
            "transformers": connection & 0xFF == 0x02,
            "clock": (await registers.get(WORD.whole(0x0012)) or 0) & 0x0F == 1,
        }

    def __init__(self, profile: Profile, zone: tzinfo) -> None:
        super().__init__(profile, zone)
        features = profile.features
        self.rules = ReadRules(
            tables=_tables(g for g in GROUPS if g.start in features["groups"]),
            max_count=features["read_limit"],
        )
        candidates = [
            *readings.measurements(),
            *readings.indexes(),
            *readings.extremes(),
            *settings.facts(),
        ]
        offered = list(settings.settings(has_transformers=features["transformers"]))
        if features["clock"]:
            events, ratios = logs.event_log(zone), logs.ratio_log(zone)
            records = {"events": events, "monthly_peaks": logs.monthly_peaks(zone)}
            candidates += (events, *logs.latest_peaks(zone))
            if features["transformers"]:
                records["ct_ratio_changes"] = ratios
                candidates.append(ratios)
            self.records = {name: f for name, f in records.items() if self._has(f)}
            offered += curve_settings()
            self._describe_clock()

        self.readings = first_of_each(filter(self._has, candidates))
        self.settings = [setting for setting in offered if self._has(setting.field)]
        self.resets = tuple(controls.resets(self.readings))
        rating = U16.whole(0x0014).map(lambda word: KW_PER_AMPERE * (word & 0xFF))
        if features["transformers"]:
            rating = combine(
                lambda power, primary, secondary: power * primary / (secondary or 1),
                rating,
                U16(settings.CT_PRIMARY),
                U16(settings.CT_SECONDARY),
            )
        self.max_power = rating

    def _describe_clock(self) -> None:
        clock = controls.clock(self.zone)
        if self._has(clock.drift):
            self.clock = clock
        if SCHEDULE.start in self.profile.features["groups"]:
            self.calendar = NerisCalendar(self)
        self.history = LoadCurves(self)

    def _has(self, field: Field) -> bool:
        return all(
            any(span.address in table for table in self.rules.tables)
            for span in field.source.spans
        )


def _tables(groups: Iterable[range]) -> tuple[range, ...]:
    return join_tables(address for group in groups for address in group)


async def _find_read_limit(registers: Registers, groups: list[range]) -> int:
    """Try ever shorter reads, since the document names no limit."""
    longest = max(_tables(groups), key=len)
    for limit in READ_LIMITS:
        with suppress(NoReplyError):
            if limit <= len(longest) and await registers.has(longest.start, limit):
                return limit
    return SHORTEST_READ_LIMIT
