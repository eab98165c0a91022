"""Tells a Carlo Gavazzi from another device that has a word where its code is.

An Eastron answers any read of one word, and a Chint keeps a setting there.
"""

from dataclasses import replace

from ..codecs import octets
from ..meter import read_serial
from ..registers import Registers
from .models import CODE, Model, Series
from .series import map_of

INPUT_REGISTERS = 0x04
HIGHEST_VOLTAGE = 1000
"""An Eastron's float comes out beyond 1600 V either way, and so does Finder's text."""
_ANY_MODEL = Model("", Series.EM100)


async def is_gavazzi(registers: Registers, code: int, model: Model | None) -> bool:
    """Return whether two signs speak for it and none against.

    A listed model's serial number stands in for a sign that cannot be had.
    """
    if (hides := await _hides_code(registers, code)) is False:
        return False
    if (fits := await _voltage_fits(registers, model or _ANY_MODEL)) is False:
        return False
    if hides and fits:
        return True
    if not model or not (hides or fits):
        return False
    return bool(await read_serial(registers, [map_of(model).serial_number]))


async def is_still_gavazzi(registers: Registers, model: Model) -> bool:
    """Return whether nothing speaks against a meter that gives the code it had."""
    return await _voltage_fits(registers, model) is not False


async def _hides_code(registers: Registers, code: int) -> bool | None:
    """Return whether the code's address holds something else in a longer read."""
    pair = await registers.find(octets(CODE - 1, 4))
    return None if pair is None else int.from_bytes(pair[2:]) != code


async def _voltage_fits(registers: Registers, model: Model) -> bool | None:
    """Return whether the first input register is a voltage in this maker's format."""
    inputs = replace(registers, read_function=INPUT_REGISTERS)
    volts = await inputs.find(model.integer(2)(0x0000, 0.1))
    # All bits set are a filler. So is zero, from a meter that this phase supplies.
    if volts in (None, -0.1) or (model.has_one_phase and not volts):
        return None
    transformer = map_of(model).vt_ratio if model.has_transformers else None
    if volts > HIGHEST_VOLTAGE and transformer:
        if (ratio := await registers.find(transformer)) is None:
            return None
        volts /= max(ratio, 1)
    return 0 <= volts <= HIGHEST_VOLTAGE
