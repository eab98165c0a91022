"""Identifies an EMI, and describes what it has and lets us read."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, tzinfo
from typing import override

from ...bus.errors import RefusedError
from ...bus.planner import MAX_READ_SIZE
from ...bus.scheduler import Pacing
from ...bus.settings import LineFormat
from .. import quantities as q
from ..codecs import Span, printable
from ..errors import AccessDeniedError
from ..fields import Field
from ..meter import Features, Identity, Meter, Profile, first_of_each, read_serial
from ..registers import Registers, is_blank
from . import access, layout, probing, readings
from .cycles import cycles
from .load_profile import LoadProfile
from .values import ACCESS_DENIED, U32, read_any_size, value

MAKERS = {
    0x0065: "Janz",
    0x0067: "Landis+Gyr",
    0x00A8: "Sagemcom",
    0x0103: "ZIV",
    0x011A: "Kaifa",
}
MAX_POWERS = {False: 25, True: 75}
"""The kW, by whether it has three phases."""


_MODEL_CODE = value(0x0003, 6).map(lambda code: None if is_blank(code) else code)


def _name(data: bytes) -> str | None:
    """Return an octet string as text if it is text, and else in hexadecimal."""
    is_text = all(0x20 <= byte < 0x7F for byte in data.strip(b"\0"))
    return printable(data) if is_text else data.hex().upper()


class Eredes(Meter):
    """The smart meter of Portugal's grid operator."""

    family = "eredes"
    manufacturer = "E-REDES"
    """The operator stands in for a maker that is not known."""
    # The margins keep a late byte from breaking the limit of one request a second,
    # and let the 35 s of silence count from the request after the refused one.
    pacing = Pacing(
        timeout=2.0, answer_time=0.2, request_interval=1.04, silence_after_refusal=40
    )
    read_function = 0x04
    factory_lines = (LineFormat(baudrate=9600), LineFormat(baudrate=9600, stopbits=2))
    mark = Span(layout.SERIAL_NUMBER, 1, 10)
    serial_numbers = (value(mark.address, mark.size).map(_name),)
    private_addresses = (range(layout.SERIAL_NUMBER, layout.SERIAL_NUMBER + 1),)
    denial_code = ACCESS_DENIED
    needs_own_link = True
    everyday_keys = q.EVERYDAY_KEYS | {
        q.ENERGY_IMPORT.tariff(3).key,
        readings.POWER_LIMIT_USED.key,
        q.ENERGY_NET_QUARTER_HOUR.key,
    }

    @classmethod
    @override
    async def identify(cls, registers: Registers) -> Identity | None:
        try:
            # Ten bytes in reply to one register set it apart from any other device.
            if len(await read_any_size(registers, cls.mark.address)) != cls.mark.size:
                return None
            serial_number = await read_serial(registers, cls.serial_numbers)
        except RefusedError as refusal:
            if refusal.code != ACCESS_DENIED:
                raise
            await _check_partly_open(registers)
            serial_number = None
        code = await registers.find(_MODEL_CODE)
        maker = int.from_bytes(code[:2]) if code else 0
        return Identity(
            family=cls.family,
            manufacturer=MAKERS.get(maker, cls.manufacturer),
            model="EMI",
            model_id=code[:4].hex().upper() if code else None,
            serial_number=serial_number,
            firmware=await _firmware(registers),
        )

    @classmethod
    @override
    async def probe(cls, registers: Registers, identity: Identity) -> Features:
        is_known = identity.manufacturer in MAKERS.values()
        code = bytes.fromhex(identity.model_id or "") if is_known else None
        edition = await probing.find_edition(registers)
        three_phase = await probing.has_three_phases(registers, code)
        present = layout.addresses(edition, three_phase=three_phase)
        needed = {
            span.address
            for field in _best(_candidates(UTC, three_phase), present)
            if field.quantity.key in cls.everyday_keys
            for span in field.source.spans
        }
        found = await access.survey(registers, layout.sizes(edition), present, needed)
        return {
            "edition": edition,
            "three_phase": three_phase,
            "refused": sorted(found.refused),
            "doubtful": sorted(found.doubtful),
            **({"read_size": found.size} if found.size < MAX_READ_SIZE else {}),
        }

    def __init__(self, profile: Profile, zone: tzinfo) -> None:
        super().__init__(profile, zone)
        features = profile.features
        three_phase = features["three_phase"]
        offered = layout.addresses(features["edition"], three_phase=three_phase)
        offered -= set(features["refused"])
        surely_open = offered - set(features["doubtful"])
        self.rules = access.read_rules(
            layout.sizes(features["edition"]),
            surely_open,
            features.get("read_size", MAX_READ_SIZE),
        )
        self.readings = _best(_candidates(zone, three_phase), offered)
        self.max_power = MAX_POWERS[three_phase]
        self.write_address = _write_address
        self.cycles = cycles(self.readings, surely_open)
        self.history = LoadProfile(
            features, zone, MAX_POWERS[three_phase], self.cycles.witnesses
        )

    @property
    @override
    def heartbeat(self) -> Span:
        closed = self.profile.features["refused"]
        return Span(0x0079 if 0x0016 in closed else 0x0016, 1, 4)

    @override
    async def identify_again(self, registers: Registers) -> Identity | None:
        """Do not keep asking for what was withheld at set-up."""
        known = self.profile.identity
        # Four bytes in reply to one register still come from no other family.
        await registers.read_once(self.heartbeat)
        firmware = await _firmware(registers) if known.firmware else None
        return replace(known, firmware=firmware)


def _candidates(zone: tzinfo, three_phase: bool) -> Iterator[Field]:
    yield from readings.measurements(three_phase=three_phase)
    yield from readings.counters()
    yield from readings.peaks(zone)
    yield from readings.contract(zone)
    yield from readings.supply_quality()


def _best(fields: Iterator[Field], addresses: set[int]) -> list[Field]:
    return first_of_each(
        field
        for field in fields
        if all(span.address in addresses for span in field.source.spans)
    )


async def _check_partly_open(registers: Registers) -> None:
    for source in (U32(0x0016), U32(0x0079)):
        if await registers.find(source) is not None:
            return
    raise AccessDeniedError


async def _firmware(registers: Registers) -> str | None:
    try:
        data = await registers.read(Span(0x0004, 3, 15))
    except RefusedError:
        return None
    if is_blank(data):
        return None
    return (
        " ".join(filter(None, (_name(data[at : at + 5]) for at in (0, 5, 10)))) or None
    )


async def _write_address(registers: Registers, unit_id: int) -> None:
    try:
        await registers.command(0x0007, unit_id)
    except RefusedError as refusal:
        if refusal.code == ACCESS_DENIED:
            raise AccessDeniedError from refusal
        raise
