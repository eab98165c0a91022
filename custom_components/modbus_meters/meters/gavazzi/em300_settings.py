"""What can be changed on the 300 series."""

from collections.abc import Iterator
from dataclasses import replace

from ...bus.settings import LineFormat
from .. import quantities as q
from ..codecs import WORD, Integer, octets, unpack_words
from ..controls import (
    Limits,
    LineControl,
    Setting,
    condition,
    tariff_select,
)
from ..errors import InvalidRequestError
from ..fields import Kind, option_field, tariff_codes
from ..registers import Registers
from .models import CODE, Model
from .readings import MEASUREMENT_MODE, MODE, MODES
from .words import SETTINGS

CT_RATIO = 0x1003
VT_RATIO = 0x1005
TARIFF = 0x1201
# The meter limits CT times VT so that three phases at 6.5 A fit its 9999 kW.
_MOST_VOLTS_TIMES_RATIOS = 9_999_000 / (3 * 6.5)
_USUAL_VOLTS = 485
_VOLTS_OF_AV6 = dict.fromkeys((331, 336), 150)
PULSE_WIDTHS = {0: "30_ms", 1: "100_ms"}
# The document contradicts itself on two stop bits, so they are not offered.
_LINE_CODES: dict[LineFormat, tuple[int, ...]] = {
    LineFormat(baudrate=baudrate, parity=parity): (speed, kind)
    for speed, baudrate in enumerate((9600, 19200, 38400, 57600, 115200), 1)
    for kind, parity in enumerate("NE", 1)
}
_LINE_WORDS = octets(0x2001, 4).map(unpack_words)

MEASURING_SYSTEM = SETTINGS.choice(
    q.MEASURING_SYSTEM,
    0x1002,
    {0: "three_phase_neutral", 1: "three_phase", 2: "two_phase", 3: "single_phase"},
)


def settings(model: Model) -> Iterator[Setting]:
    """Yield a model's settings; probing tells which of them a meter has."""
    int32 = model.integer(2)
    if model.has_transformers:
        yield _ratio("ct_ratio", CT_RATIO, VT_RATIO, int32)
        yield _ratio("vt_ratio", VT_RATIO, CT_RATIO, int32)
    yield SETTINGS.number(q.DEMAND_PERIOD, 0x1010, Limits(1, 30), int32)
    yield SETTINGS.toggle("tariff_enabled", 0x1101)
    yield SETTINGS.choice(MEASUREMENT_MODE, MODE, MODES)
    yield SETTINGS.toggle("wiring_check", 0x1104, on=0)
    yield SETTINGS.number(
        q.setting("response_delay", unit="ms"), 0x2005, Limits(0, 500)
    )
    if model.is_transducer:
        yield SETTINGS.toggle("thd_enabled", 0x1106)
        threshold = q.setting("hour_counter_threshold", unit="A")
        yield SETTINGS.number(threshold, 0x1107, Limits(0.01, 6, 0.001), int32)
    else:
        yield SETTINGS.choice(q.DISPLAY_MODE, 0x1100, {0: "full", 1: "simple"})
        yield SETTINGS.number(q.setting("home_page"), 0x1102, Limits(0, 19))
    if not model.has_calendar:
        yield SETTINGS.choice(q.PULSE_WIDTH, 0x1012, PULSE_WIDTHS, int32)
        source = q.setting(q.TARIFF_SOURCE.name, Kind.OPTION)
        yield SETTINGS.choice(source, 0x1200, {0: "input", 1: "modbus"})
        yield TARIFF_SELECT


def _ratio(name: str, address: int, other_address: int, codec: Integer) -> Setting:
    """Return a transformer's ratio. One that is too high makes the meter take 1."""
    setting = SETTINGS.number(q.setting(name), address, Limits(1, 1000, 0.1), codec)
    other_ratio = codec(other_address, 0.1)

    async def write(registers: Registers, ratio: float) -> None:
        code = await registers.find(WORD.whole(CODE)) or 0
        most = _MOST_VOLTS_TIMES_RATIOS // _VOLTS_OF_AV6.get(code, _USUAL_VOLTS)
        other = max(await registers.get(other_ratio) or 1, 1)
        # What a meter already holds is within its limit, whatever we take that to be.
        present = await registers.get(setting.field.source) or 1
        if ratio > (highest := max(10 * most // other / 10, present)):
            raise InvalidRequestError(
                "gavazzi_ratio_product", other=f"{other:g}", maximum=f"{highest:g}"
            )
        await setting.write(registers, ratio)

    return replace(
        setting, write=write, keeps=(other_ratio,), failure="gavazzi_ratio_limited"
    )


TARIFF_SELECT = tariff_select(
    option_field(q.TARIFF, WORD.whole(TARIFF), tariff_codes(2)),
    TARIFF,
    requires=(
        condition("gavazzi_tariff_source", WORD(0x1200).equals(1)),
        condition("gavazzi_tariffs_off", WORD(0x1101).equals(1)),
    ),
)


async def write_address(registers: Registers, unit_id: int) -> None:
    """Move the meter to another address."""
    await registers.command(0x2000, unit_id)


async def _write_line(registers: Registers, line: LineFormat) -> None:
    present = await registers.get(_LINE_WORDS) or ()
    changes = [
        (0x2001 + index, code)
        for index, code in enumerate(_LINE_CODES[line])
        if code != present[index]
    ]
    if len(changes) > 1:
        # After the first write the meter may no longer hear the second.
        raise InvalidRequestError("one_line_setting_at_a_time")
    for address, code in changes:
        await registers.command(address, code)


LINE_CONTROL = LineControl(
    tuple(_LINE_CODES),
    _LINE_WORDS.choose({codes: line for line, codes in _LINE_CODES.items()}),
    _write_line,
)
