"""Identifies a Carlo Gavazzi meter, and puts its description together."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import tzinfo
import math
from typing import Any, override

from ...bus.planner import ReadRules, join_tables
from ...bus.scheduler import Pacing
from ...bus.settings import LineFormat
from .. import quantities as q
from ..alternatives import is_worth_reading
from ..codecs import WORD, Source, Span, combine
from ..controls import Reset, command
from ..errors import UnsupportedModelError
from ..fields import Field, Kind
from ..meter import (
    KW_PER_AMPERE,
    Features,
    Identity,
    Meter,
    Profile,
    first_of_each,
    having,
    read_serial,
)
from ..probing import find_read_limit, read_table
from ..registers import Registers
from . import em300_settings, em341
from .calendar import Em341Calendar
from .logger import LOGGER_CONTENT, Em341Logger
from .models import BY_NAME, CODE, MODELS, REFUSED, Model, Series
from .proof import INPUT_REGISTERS, is_gavazzi, is_still_gavazzi
from .register_map import RegisterMap
from .series import map_of

CONFIGURATION = range(0x1000, 0x2000)
ONE_PHASE_MAX_POWER = 100 * KW_PER_AMPERE
DIRECT_MAX_POWER = 3 * 65 * KW_PER_AMPERE
SECONDARY_MAX_POWER = 485 * 6.5 / 1000
"""For each phase."""


class Gavazzi(Meter):
    """An EM24, or an EM or ET of the 100, 300 or 500 series."""

    family = "gavazzi"
    manufacturer = "Carlo Gavazzi"
    # An answer may take 500 ms, and the owner can add a delay to the usual 40 ms.
    pacing = Pacing(timeout=0.8, answer_time=0.04, pause=0.04)
    twin_function = INPUT_REGISTERS
    factory_lines = (LineFormat(baudrate=9600),)
    mark = Span.of_words(CODE, 1)
    # Every model has a measurement where a NERIS has its mark.
    needs_own_knock = False
    private_addresses = (
        range(0x1000, 0x1001),
        range(0x1300, 0x1307),
        range(0x5000, 0x5007),
    )

    @classmethod
    @override
    async def identify(cls, registers: Registers) -> Identity | None:
        if not (code := await registers.get(WORD.whole(CODE))):
            return None
        model = MODELS.get(code)
        if not await is_gavazzi(registers, code, model or REFUSED.get(code)):
            return None
        if not model:
            raise UnsupportedModelError(cls.manufacturer, str(code))
        return await cls._read_identity(registers, code)

    @override
    async def identify_again(self, registers: Registers) -> Identity | None:
        code = await registers.get(WORD.whole(CODE)) or 0
        model = _model(self.profile.identity)
        if MODELS.get(code) != model:
            return await self.identify(registers)
        if not await is_still_gavazzi(registers, model):
            return None
        return await self._read_identity(registers, code)

    @classmethod
    async def _read_identity(cls, registers: Registers, code: int) -> Identity:
        model = MODELS[code]
        return cls.identity_of(
            model.name,
            # Beside the model, a bare 341 would make an EM340 look like an EM341.
            model_id=f"ID {code}",
            firmware=await registers.find(map_of(model).firmware),
            serial_number=await read_serial(registers, [map_of(model).serial_number]),
        )

    @classmethod
    @override
    async def probe(cls, registers: Registers, identity: Identity) -> Features:
        known = map_of(_model(identity))
        limit = await find_read_limit(registers, known.tables[0], known.read_limits)
        optional = {span for source in _optional(known) for span in source.spans}
        given: dict[Span, bytes] = {}
        for table in join_tables(at for span in optional for at in span.addresses):
            rows = sorted(span for span in optional if span.address in table)
            given |= await read_table(registers, rows, limit)
        features = {
            "read_limit": limit,
            "mode_a": bool(await registers.find(known.is_one_way)),
            "absent": sorted(span.address for span in optional - given.keys()),
        }
        for name, counters in known.finer_counters.items():
            fine, coarse = counters[q.ENERGY_IMPORT], known.counters[q.ENERGY_IMPORT]
            # One read serves both halves of a fine counter.
            await registers.has(fine.runs[0].start, len(fine.runs[0]))
            features[name] = await is_worth_reading(registers, fine, coarse)
        return features

    @classmethod
    @override
    def assumed_profiles(cls) -> Mapping[str, Profile]:
        return {
            name: Profile(
                cls.identity_of(name),
                {
                    "read_limit": map_of(model).read_limits[0],
                    "absent": [],
                    **dict.fromkeys(map_of(model).finer_counters, True),
                },
            )
            for name, model in BY_NAME.items()
            # That one is on no line that could be overheard.
            if model.series is not Series.EM24_ETHERNET
        }

    def __init__(self, profile: Profile, zone: tzinfo) -> None:
        super().__init__(profile, zone)
        model, features = _model(profile.identity), profile.features
        known = map_of(model)
        self._absent: list[int] = features["absent"]
        fields = [
            *known.readings,
            *known.counter_fields(features),
            *known.optional_readings,
        ]
        self.readings = first_of_each(filter(self._has, fields))
        self.settings = [s for s in known.settings if self._has(s.field)]
        self.serial_numbers = (known.serial_number,)
        self.pacing = replace(self.pacing, pause=known.pause)
        self.rules = self._rules(known)
        self.max_power = _max_power(model, known)
        self.has_own_supply = model.has_transformers and not model.has_one_phase
        if features.get("mode_a"):
            self.hints = (known.one_way_hint,)
        if known.reset_partial:
            self._describe_reset(known.reset_partial, known.resets_tariffs_too)
        if model.series is Series.EM300:
            self._describe_em300_actions(model)
        if model.has_calendar:
            self._describe_em341()

    def _has(self, field: Field) -> bool:
        return all(span.address not in self._absent for span in field.source.spans)

    def _rules(self, known: RegisterMap) -> ReadRules:
        configuration = join_tables(
            address
            for field in (*self.readings, *(s.field for s in self.settings))
            for span in field.source.spans
            for address in span.addresses
            if address in CONFIGURATION
        )
        present = (
            run
            for table in known.tables
            for run in join_tables(at for at in table if at not in self._absent)
        )
        return ReadRules(
            max_count=self.profile.features["read_limit"],
            tables=(*present, *configuration, *em341.TABLES),
        )

    @property
    def _energies(self) -> list[Field]:
        return [f for f in self.readings if f.quantity.unit in ("kWh", "kvarh", "kVAh")]

    def _describe_reset(self, address: int, tariffs_too: bool) -> None:
        label = "reset_partial_tariffs_demand" if tariffs_too else None
        button = q.RESET_PARTIAL.but(label=label)
        cleared = tuple(
            field
            for field in self._energies
            if field.quantity.kind is Kind.RESETTABLE
            and (tariffs_too or not field.quantity.scope)
        )
        if cleared:
            self.resets = (Reset(button, (command(address, 1),), cleared),)

    def _describe_em300_actions(self, model: Model) -> None:
        """Offer the writes that destroy data or cut the connection."""
        self.write_address = em300_settings.write_address
        self.line_control = em300_settings.LINE_CONTROL
        if self._has(em300_settings.MEASURING_SYSTEM.field):
            self.measuring_system = em300_settings.MEASURING_SYSTEM
        totals = having(self._energies, q.ENERGY_IMPORT, q.ENERGY_EXPORT)
        cleared = tuple(f for f in totals if not f.quantity.scope)
        self.reset_totals = Reset(
            q.RESET_TOTALS,
            (command(0x4001, 1),),
            cleared,
            lowers=tuple(f for f in self._energies if f not in cleared),
            failure="gavazzi_totals_sealed",
        )
        if model.is_transducer:
            self.reset_hour_counter = Reset(
                q.RESET_HOUR_COUNTER,
                (command(0x4002, 1),),
                having(self.readings, q.HOUR_COUNTER),
            )

    def _describe_em341(self) -> None:
        self.readings = [*self.readings, *em341.status()]
        self.settings = [*self.settings, *em341.settings(), LOGGER_CONTENT]
        self.everyday_keys |= {q.ENERGY_IMPORT.tariff(n).key for n in (3, 4)}
        self.clock = em341.clock(self.zone)
        self.calendar = Em341Calendar(self.rules, self._absent)
        self.history = Em341Logger(self)


def _model(identity: Identity) -> Model:
    if not identity.model_id:
        return BY_NAME[identity.model]
    return MODELS[int(identity.model_id.removeprefix("ID "))]


def _optional(known: RegisterMap) -> Iterator[Source[Any]]:
    yield from (field.source for field in known.optional_readings)
    yield from (setting.field.source for setting in known.settings)
    if known.probes_counters:
        yield from (s for name, s in known.counters.items() if name != q.ENERGY_IMPORT)


def _max_power(model: Model, known: RegisterMap) -> float | Source[float]:
    if not model.has_transformers:
        return ONE_PHASE_MAX_POWER if model.has_one_phase else DIRECT_MAX_POWER
    secondary = SECONDARY_MAX_POWER * (1 if model.has_one_phase else 3)
    return combine(
        lambda *ratios: secondary * math.prod(ratios) if min(ratios) >= 1 else None,
        *filter(None, (known.ct_ratio, known.vt_ratio)),
    )
