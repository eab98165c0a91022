"""Identifies a NERIS meter, and describes what it was found to have."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, tzinfo
from typing import override

from ...bus.planner import ReadRules
from ...bus.scheduler import Pacing
from ...bus.settings import LineFormat
from .. import quantities as q
from ..codecs import WORD, Source, combine, octets
from ..fields import Field
from ..meter import (
    MAX_POWER,
    Features,
    Identity,
    Meter,
    Profile,
    first_of_each,
    read_serial,
)
from ..registers import SHORTEST_READ_LIMIT, Registers
from . import controls, logs, readings, settings, survey
from .calendar import NerisCalendar
from .curve_choices import SELECTION, curve_settings
from .curves import LoadCurves
from .models import GROUPS, MAKER, MODELS, SCHEDULE

SERIES = "DVH5x"
MAKER_MARK = b"\0ACA"
KW_PER_RATED_AMPERE = 3 * 0.288
HIGHEST_PRIMARY = 4500


def _number(address: int) -> Source[str]:
    return octets(address, 8).map(lambda data: data.hex().upper().strip("F"))


def _version(data: bytes) -> str | None:
    return f"{data[0]}.{data[1]}" if data.strip(b"\0\xff") else None


class Neris(Meter):
    """A three-phase NERIS sub-meter."""

    family = "neris"
    manufacturer = "NERIS"
    pacing = Pacing(timeout=0.6, answer_time=0.03)
    factory_lines = (LineFormat(baudrate=19200),)
    mark = MAKER.spans[0]
    serial_numbers: Sequence[Source[str]] = (_number(0x0004), _number(0x0009))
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
        if await registers.get(MAKER) != MAKER_MARK:
            return None
        # The code gives only the name, since probing finds what the meter has.
        code = await registers.find(WORD.whole(0x0042))
        unlisted = SERIES if code is None else f"{SERIES} (0x{code:04X})"
        return cls.identity_of(
            MODELS.get(code or 0, unlisted),
            serial_number=await read_serial(registers, cls.serial_numbers),
            firmware=await registers.find(octets(0x0008, 2).map(_version)),
        )

    @classmethod
    @override
    async def probe(cls, registers: Registers, identity: Identity) -> Features:
        fields = (
            *_readings(UTC, clock=True),
            *(setting.field for setting in settings.settings(has_transformers=True)),
            logs.ratio_log(UTC),
            logs.monthly_peaks(UTC),
        )
        spans = (span for field in fields for span in field.source.spans)
        extent = await survey.survey(registers, spans)
        connection = await registers.find(WORD.whole(settings.CONNECTION)) or 0
        modules = await registers.find(WORD.whole(0x0012)) or 0
        first = await read_serial(
            registers, cls.serial_numbers[:1], identity.serial_number
        )
        return {
            "first_serial": bool(first),
            **asdict(extent),
            "transformers": connection & 0xFF == 0x02,
            "clock": modules & 0x0F == 1,
        }

    @classmethod
    @override
    def assumed_profiles(cls) -> Mapping[str, Profile]:
        # No table depends on the model, so one name stands for them all.
        identity = cls.identity_of(SERIES)
        groups = [group.start for group in GROUPS]
        extent = asdict(survey.Extent(groups, [], SHORTEST_READ_LIMIT))
        features = {**extent, "transformers": False, "clock": False}
        return {SERIES: Profile(identity, features)}

    def __init__(self, profile: Profile, zone: tzinfo) -> None:
        super().__init__(profile, zone)
        features = profile.features
        if features.get("first_serial"):
            # Were it ever blank, the second would pass for another meter's.
            self.serial_numbers = self.serial_numbers[:1]
        self.rules = ReadRules(
            tables=survey.tables(features["groups"], features["missing"]),
            max_count=features["read_limit"],
        )
        candidates = list(_readings(zone, clock=features["clock"]))
        offered = list(settings.settings(has_transformers=features["transformers"]))
        records = {"events": logs.event_log(zone)}
        if features["transformers"]:
            records["ct_ratio_changes"] = logs.ratio_log(zone)
            candidates.append(logs.ratio_log(zone))
        if features["clock"]:
            records["monthly_peaks"] = logs.monthly_peaks(zone)
            offered += curve_settings()
            self._describe_clock()

        self.readings = first_of_each(filter(self._has, candidates))
        self.records = {name: log for name, log in records.items() if self._has(log)}
        self.settings = [setting for setting in offered if self._has(setting.field)]
        self.resets = tuple(controls.resets(self.readings, self._has))
        rating = _rating(transformers=features["transformers"])
        known = self._has(Field(MAX_POWER, rating))
        self.max_power = rating if known else KW_PER_RATED_AMPERE * HIGHEST_PRIMARY

    def _describe_clock(self) -> None:
        clock = controls.clock(self.zone)
        if self._has(clock.drift):
            self.clock = clock
        if SCHEDULE.start in self.profile.features["groups"]:
            self.calendar = NerisCalendar(self.rules)
        if SELECTION in self.profile.features["groups"]:
            self.history = LoadCurves(self)

    def _has(self, field: Field) -> bool:
        return all(
            self.rules.allow(span.address, span.addresses.stop)
            for span in field.source.spans
        )


def _readings(zone: tzinfo, *, clock: bool) -> Iterator[Field]:
    yield from readings.measurements()
    yield from readings.indexes()
    yield from readings.extremes()
    yield from settings.facts()
    yield logs.event_log(zone)
    # A meter without a clock may answer for these, but cannot know a month.
    if clock:
        yield from readings.monthly_indexes()
        yield from readings.monthly_extremes()
        yield from logs.latest_peaks(zone)


def _rating(*, transformers: bool) -> Source[float]:
    """Return the kW that flow at the highest current and voltage."""
    rating = WORD.whole(0x0014).map(lambda word: KW_PER_RATED_AMPERE * (word & 0xFF))
    if not transformers:
        return rating
    return combine(
        lambda power, primary, secondary: power * primary / (secondary or 1),
        rating,
        WORD(settings.CT_PRIMARY),
        WORD(settings.CT_SECONDARY),
    )
