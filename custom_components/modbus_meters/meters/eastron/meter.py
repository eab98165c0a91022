"""Identifies an Eastron meter, and puts its description together."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import tzinfo
from typing import override

from ...bus.planner import ReadRules
from ...bus.scheduler import Pacing
from ...bus.settings import LineFormat
from .. import quantities as q
from ..codecs import HOLDING, U16, U32, WORD, Float, octets
from ..controls import Reset
from ..fields import PHASE_PAIRS, Kind, option_field
from ..meter import Features, Identity, Meter, Profile, read_serial
from ..registers import READ_HOLDING, Registers
from ..sense import LIVE_VOLTAGE
from . import readings
from .models import CODES, MODELS, Has

WIRING = HOLDING + 0x000A
EUROPEAN_WIRING = HOLDING + 0x0008
"""Eastron Europe's edition 2.0 of the SDM630, whose power factor differs too."""
SOLAX_MARK, SOLAX = WORD.whole(HOLDING + 0x000B), 168
PARITY = HOLDING + 0x0012
ADDRESS = octets(HOLDING + 0x0014, 4)
BAUD_RATE = HOLDING + 0x001C
ENERGY_UNIT = HOLDING + 0x001E
SERIAL = HOLDING + 0xFC00
CODE = WORD.whole(HOLDING + 0xFC02)
FIRMWARE = U16.whole(HOLDING + 0xFC03)
PASSWORD, FACTORY_PASSWORD = 0x000E, 1000
RESET, PARTIAL_COUNTERS = 0xF010, 3

SYSTEMS = {
    readings.ONE_PHASE: "single_phase",
    readings.THREE_WIRES: "three_phase",
    readings.FOUR_WIRES: "three_phase_neutral",
}
HAS_WIRING, LACKS_WIRING = "wiring setting", "no wiring setting"


class Eastron(Meter):
    """An SDM120, SDM220, SDM230, SDM630 or SDM72D-M."""

    family = "eastron"
    manufacturer = "Eastron"
    pacing = Pacing(timeout=0.8, answer_time=0.06, pause=0.06, silence_before=0.06)
    read_function = 0x04
    factory_lines = (LineFormat(baudrate=9600), LineFormat(baudrate=2400))
    mark = ADDRESS.spans[0]
    # It answers any read of one word, and so the first knock.
    needs_own_knock = False
    serial_numbers = (U32.whole(SERIAL).map(str),)
    private_addresses = (range(SERIAL, SERIAL + 2),)
    models_to_name = tuple(n for n, m in MODELS.items() if Has.CIRCUIT in m.has)

    @classmethod
    @override
    async def identify(cls, registers: Registers) -> Identity | None:
        identity = await cls._identify(registers)
        if identity and identity.needs_model:
            # Without a code, the settings alone could be another make's values.
            number = await _word_order(registers) or Float()
            hertz = await registers.find(number(readings.FREQUENCY))
            return identity if hertz and 40 <= hertz <= 70 else None
        return identity

    @override
    async def identify_again(self, registers: Registers) -> Identity | None:
        return await self._identify(registers)

    @classmethod
    async def _identify(cls, registers: Registers) -> Identity | None:
        untold = cls.identity_of("")
        # Any one-word read is answered, so a code alone proves nothing.
        if not (number := await _word_order(registers)):
            return untold if await registers.find(SOLAX_MARK) == SOLAX else None
        code = await registers.find(CODE)
        if code in CODES:
            identity = replace(untold, model=CODES[code], model_id=f"ID {code:04X}")
        elif await _has_line_settings(registers, number):
            wiring = await _find_wiring(registers, number)
            identity = replace(untold, trait=HAS_WIRING if wiring else LACKS_WIRING)
        else:
            return None
        if identity.model == "SDM120" and (version := await registers.find(FIRMWARE)):
            identity = replace(identity, firmware=f"{version:04X}")
        serial = await read_serial(registers, cls.serial_numbers)
        return replace(identity, serial_number=serial)

    @classmethod
    @override
    async def probe(cls, registers: Registers, identity: Identity) -> Features:
        # What is found has to suit whichever model the owner is about to name.
        has = MODELS[identity.model].has if identity.model_id else ~Has(0)
        number = await _word_order(registers) or Float()
        features: dict[str, int] = {"low_word_first": number.low_word_first}
        if Has.THREE_PHASES | Has.CIRCUIT in has and (
            wiring := await _find_wiring(registers, number)
        ):
            features["wiring_address"], features["wiring"] = wiring
            if Has.ANALYSIS in has:
                features["mwh"] = await registers.find(number.exact(ENERGY_UNIT)) == 1
        elif Has.LATE_DEMAND in has:
            # An older one has counted energy, but has never had a demand.
            peak = await registers.find(number(readings.DEMAND_PEAK, 0.01))
            features["demand"] = peak is not None and (
                peak != 0 or not await registers.find(number(readings.IMPORT))
            )
        return features

    @classmethod
    @override
    def assumed_profiles(cls) -> Mapping[str, Profile]:
        return {name: Profile(cls.identity_of(name)) for name in MODELS}

    @classmethod
    @override
    def locate(cls, function: int, address: int) -> int:
        return address + HOLDING if function == READ_HOLDING else address

    def __init__(self, profile: Profile, zone: tzinfo) -> None:
        super().__init__(profile, zone)
        features, model = profile.features, MODELS[profile.identity.model]
        has_demand = Has.LATE_DEMAND in model.has and features.get("demand", True)
        wiring_address = features.get("wiring_address")
        # Probing may have come before the owner named the model.
        is_sdm630 = Has.ANALYSIS in model.has
        self._rows = rows = readings.Rows(
            model,
            model.has | Has.DEMAND if has_demand else model.has,
            Float(low_word_first=features.get("low_word_first", False)),
            features.get("wiring", readings.FOUR_WIRES),
            energy_scale=1000 if is_sdm630 and features.get("mwh") else 1,
            signs_lead=is_sdm630 and wiring_address == EUROPEAN_WIRING,
        )
        self.readings = [*rows.measurements(), *rows.counters()]
        if wiring_address and Has.THREE_PHASES in model.has:
            wiring = rows.number(wiring_address).map(int)
            self.readings.append(option_field(q.MEASURING_SYSTEM, wiring, SYSTEMS))
        if rows.wiring == readings.THREE_WIRES:
            self.everyday_keys |= {q.VOLTAGE.of(pair).key for pair in PHASE_PAIRS}
        self.rules = ReadRules(tables=readings.TABLES, max_count=model.read_limit)
        self.max_power = model.max_power
        self.has_own_supply = model.has_own_supply
        if Has.DIRECTIONS in model.has:
            self.resets = (self._partial_reset(),)

    @override
    async def is_misnamed(self, registers: Registers) -> bool:
        number = self._rows.number
        volts = [
            await registers.find(number(readings.VOLTAGE + 2 * i)) or 0
            for i in range(3)
        ]
        has_more_phases = max(volts[1:]) > LIVE_VOLTAGE
        if Has.THREE_PHASES not in self._rows.has:
            return has_more_phases or volts[0] < LIVE_VOLTAGE
        if Has.DIRECTIONS in self._rows.has and not await self._has_balance(registers):
            return True
        # A three-phase meter may be wired to one phase, or without a neutral.
        if has_more_phases or "wiring" in self.profile.features:
            return False
        return not await registers.find(number(readings.TOTAL_POWER))

    async def _has_balance(self, registers: Registers) -> bool:
        imported, exported, balance = [
            await registers.find(self._rows.number(address))
            for address in (readings.IMPORT, readings.EXPORT, readings.BALANCE)
        ]
        return balance is not None and (balance != 0 or imported == exported)

    def _partial_reset(self) -> Reset:
        async def clear(registers: Registers) -> None:
            data = WORD.encode(PARTIAL_COUNTERS)
            await registers.unit.write_block(RESET, data, repeatable=False)

        async def unlock(registers: Registers) -> None:
            data = self._rows.number.encode(FACTORY_PASSWORD)
            await registers.unit.write_block(PASSWORD, data, repeatable=False)

        partials = (f for f in self.readings if f.quantity.kind is Kind.RESETTABLE)
        return Reset(q.RESET_PARTIAL, (clear,), tuple(partials), unlock=unlock)


async def _word_order(registers: Registers) -> Float | None:
    """Return the codec under which the meter holds its own address, if there is one."""
    if data := await registers.get(ADDRESS):
        for number in (Float(), Float(low_word_first=True)):
            if number.decode(data) == registers.unit.unit_id:
                return number
    return None


async def _has_line_settings(registers: Registers, number: Float) -> bool:
    baud_rate = await registers.find(number.exact(BAUD_RATE))
    parity = await registers.find(number.exact(PARITY))
    return baud_rate in range(6) and parity in range(4)


async def _find_wiring(registers: Registers, number: Float) -> tuple[int, int] | None:
    """Return where a three-phase meter keeps its wiring, and how that is set."""
    for address in (WIRING, EUROPEAN_WIRING):
        if (wiring := await registers.find(number.exact(address))) in SYSTEMS:
            return address, int(wiring)
    return None
