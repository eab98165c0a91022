"""Identifies a Carlo Gavazzi meter, and puts its description together."""

from datetime import tzinfo
from string import ascii_uppercase
from typing import override

from ...bus.planner import ReadRules, join_tables
from ...bus.scheduler import Pacing
from ...bus.settings import LineFormat
from .. import quantities as q
from ..alternatives import is_worth_reading
from ..codecs import WORD, Integer, Span, combine, octets, text
from ..controls import Reset, command
from ..errors import UnsupportedModelError
from ..fields import Field, Kind, option_field, tariff_codes
from ..meter import Features, Identity, Meter, Profile, having, read_serial
from ..probing import find_read_limit, read_table
from ..registers import Registers
from . import em341, readings, settings
from .calendar import Em341Calendar
from .logger import LOGGER_CONTENT, Em341Logger
from .models import MODELS, OTHER_MAPS, Model

MANUFACTURER = "Carlo Gavazzi"
MEASUREMENT_MODE = 0x1103
CODE = 0x000B
VERSIONS = dict(enumerate(ascii_uppercase))
READ_LIMITS = (50, 32, 20, 16)
EM_TABLE = range(0x0060)
"""Some EM units refuse 0x0060 to 0x0065."""
DIRECT_MAX_POWER = 3 * 276 * 65 / 1000
SECONDARY_MAX_POWER = 3 * 485 * 6.5 / 1000


class Gavazzi(Meter):
    """An EM or ET of the 300 series."""

    family = "gavazzi"
    # An answer may take 500 ms, and the owner can add a delay to the usual 40 ms.
    pacing = Pacing(timeout=0.8, answer_time=0.04, pause=0.04)
    factory_lines = (LineFormat(baudrate=9600),)
    mark = Span.of_words(0x0002, 2)
    serial_numbers = (text(0x5000, 7),)
    private_addresses = (range(0x1000, 0x1001), range(0x5000, 0x5007))

    @classmethod
    @override
    async def identify(cls, registers: Registers) -> Identity | None:
        # Each of these three words means something else in a longer read.
        if not (code := await registers.get(WORD.whole(CODE))):
            return None
        if code in OTHER_MAPS:
            raise UnsupportedModelError(MANUFACTURER, str(code))
        version = await registers.find(WORD.whole(0x0302).choose(VERSIONS))
        # Any device may have a word at that address, so it takes a second proof.
        if not version and not (code in MODELS and await _hides_code(registers, code)):
            return None
        if code not in MODELS:
            raise UnsupportedModelError(MANUFACTURER, str(code))
        revision = await registers.find(Integer(2, missing=0xFFFF).whole(0x0303))
        return Identity(
            family=cls.family,
            manufacturer=MANUFACTURER,
            model=MODELS[code].name,
            # Beside the model, a bare 341 would make an EM340 look like an EM341.
            model_id=f"ID {code}",
            serial_number=await read_serial(registers, cls.serial_numbers),
            firmware=None if None in (version, revision) else f"{version}.{revision}",
        )

    @classmethod
    @override
    async def probe(cls, registers: Registers, identity: Identity) -> Features:
        model = _model(identity)
        optional = {
            Span.of_words(readings.WIRING_STATUS, 1),
            *settings.MEASURING_SYSTEM.field.source.spans,
            *settings.TARIFF_SELECT.field.source.spans,
            *(s.field.source.spans[0] for s in settings.settings(model)),
            *(s for f in readings.neutral_current(model, ()) for s in f.source.spans),
        }
        given: dict[Span, bytes] = {}
        for table in join_tables(at for span in optional for at in span.addresses):
            rows = sorted(span for span in optional if span.address in table)
            given |= await read_table(registers, rows)
        # One read serves both halves of a fine counter.
        fine = readings.fine_counters(model)[q.ENERGY_IMPORT]
        await registers.has(fine.runs[0].start, len(fine.runs[0]))
        return {
            "read_limit": await find_read_limit(registers, EM_TABLE, READ_LIMITS),
            "fine_counters": await is_worth_reading(
                registers,
                fine,
                readings.coarse_counters(model)[q.ENERGY_IMPORT],
            ),
            "mode_a": await registers.find(WORD(MEASUREMENT_MODE)) == 0,
            "absent": sorted(span.address for span in optional - given.keys()),
        }

    def __init__(self, profile: Profile, zone: tzinfo) -> None:
        super().__init__(profile, zone)
        model = _model(profile.identity)
        self._absent: list[int] = profile.features["absent"]
        self.has_own_supply = model.has_transformers
        fields = [
            *readings.measurements(model),
            *readings.neutral_current(model, self._absent),
            *readings.counters(model, fine=profile.features["fine_counters"]),
            *readings.wiring(),
            settings.MEASURING_SYSTEM.field,
        ]
        offered = list(settings.settings(model))
        if self._has(settings.MEASURING_SYSTEM.field):
            self.measuring_system = settings.MEASURING_SYSTEM
        if model.is_transducer:
            fields += readings.harmonics(model)
        if model.has_calendar:
            fields += em341.status()
            offered += (*em341.settings(), LOGGER_CONTENT)
            self.clock = em341.clock(zone)
            self.everyday_keys |= {q.ENERGY_IMPORT.tariff(n).key for n in (3, 4)}
            tariffs = tariff_codes(4, first=0)
        else:
            offered.append(settings.TARIFF_SELECT)
            tariffs = tariff_codes(2)
        fields.append(option_field(q.TARIFF, WORD.whole(settings.TARIFF), tariffs))

        self.readings = list(filter(self._has, fields))
        self.settings = [setting for setting in offered if self._has(setting.field)]
        self.write_address = settings.write_address
        self.line_control = settings.LINE_CONTROL
        self.rules = self._rules(model)
        if profile.features.get("mode_a"):
            self.hints = ("gavazzi_mode_a",)
        self._describe_range(model)
        self._describe_resets(model)
        if model.has_calendar:
            self.calendar = Em341Calendar(self.rules, self._absent)
            self.history = Em341Logger(self)

    def _has(self, field: Field) -> bool:
        return all(span.address not in self._absent for span in field.source.spans)

    def _rules(self, model: Model) -> ReadRules:
        configuration = join_tables(
            address
            for field in (*self.readings, *(s.field for s in self.settings))
            for span in field.source.spans
            for address in span.addresses
            if 0x1000 <= address < 0x2000
        )
        return ReadRules(
            max_count=self.profile.features["read_limit"],
            tables=(
                range(0x009A) if model.is_transducer else EM_TABLE,
                readings.PAIRED_COUNTERS,
                *readings.WIDE_COUNTERS,
                *configuration,
                *em341.TABLES,
            ),
        )

    def _describe_range(self, model: Model) -> None:
        self.max_power = DIRECT_MAX_POWER
        if model.has_transformers:
            int32 = model.integer(2)
            self.max_power = combine(
                lambda ct, vt: SECONDARY_MAX_POWER * ct * vt if ct >= 1 <= vt else None,
                int32(settings.CT_RATIO, 0.1),
                int32(settings.VT_RATIO, 0.1),
            )

    def _describe_resets(self, model: Model) -> None:
        energies = [f for f in self.readings if f.quantity.unit in ("kWh", "kvarh")]
        partials = tuple(f for f in energies if f.quantity.kind is Kind.RESETTABLE)
        totals = having(energies, q.ENERGY_IMPORT, q.ENERGY_EXPORT)
        clears_more = q.RESET_PARTIAL.but(label="reset_partial_tariffs_demand")
        self.resets = (Reset(clears_more, (command(0x4000, 1),), partials),)
        cleared = tuple(f for f in totals if not f.quantity.scope)
        self.reset_totals = Reset(
            q.RESET_TOTALS,
            (command(0x4001, 1),),
            cleared,
            lowers=tuple(f for f in energies if f not in cleared),
            failure="gavazzi_totals_sealed",
        )
        if model.is_transducer:
            self.reset_hour_counter = Reset(
                q.RESET_HOUR_COUNTER,
                (command(0x4002, 1),),
                having(self.readings, q.HOUR_COUNTER),
            )


def _model(identity: Identity) -> Model:
    return MODELS[int((identity.model_id or "").removeprefix("ID "))]


async def _hides_code(registers: Registers, code: int) -> bool:
    """Return whether the code's address holds half a voltage in a longer read."""
    voltage = await registers.find(octets(CODE - 1, 4))
    return voltage is not None and int.from_bytes(voltage[2:]) != code
