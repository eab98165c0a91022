"""The configuration. The password and the user level are never written."""

from collections.abc import Iterator
from dataclasses import replace

from .. import quantities as q
from ..codecs import WORD, Integer, Source, bit, text, to_bcd
from ..controls import Limits, Setting, SettingTable, condition
from ..fields import Field, Kind, Quantity, option_field, shared, tariff_codes
from ..readback import read_surely
from ..registers import Registers
from .models import TARIFFS

DOUBLE_WORD = Integer(4)

CONNECTION = 0x0011
TARIFF = 0x009A
AUTO = 0x10
CT_PRIMARY = 0x00A3
CT_SECONDARY = 0x00A4

_LOCK = WORD.whole(0x0089).map(lambda word: word & 0xFF == 0)
UNLOCKED = condition("neris_locked", _LOCK.map(lambda locked: not locked))

_PULSE_CONSTANTS = (
    *(10, 100, 250, 500, 1000, 2500, 5000),
    *(10_000, 25_000, 50_000, 100_000, 500_000, 1_000_000),
)
_OUTPUT_FUNCTIONS = {
    0x01: "closed",
    0x02: "test",
    0x11: "overvoltage",
    0x12: "undervoltage",
    0x21: "overcurrent",
    0x30: "overpower",
    **{0x30 + t: f"overpower_t{t}" for t in TARIFFS},
    0x41: "import",
    0x42: "export",
    0x43: "import_export",
    0x51: "apparent_import",
    0x52: "apparent_export",
    0x53: "apparent_import_export",
}
_TARIFF_TRIGGERS = {0: "unused", 1: "input_live", 2: "input_dead", 3: "modbus"}


def installer_right(number: int) -> tuple[Field, ...]:
    """Return what may stand in the way of an installer's setting.

    The document's own defaults would forbid everything, so rights only explain a
    write that has failed.
    """
    right = bit(WORD.whole(0x0016), number)
    return UNLOCKED, condition("neris_installer_right", right)


def user_right(number: int) -> tuple[Field, ...]:
    """Return what may stand in the way of a user's command."""
    return UNLOCKED, condition("neris_user_right", bit(WORD.whole(0x00B4), number))


@shared
def settings(*, has_transformers: bool) -> Iterator[Setting]:
    """Yield all the settings that a meter may have."""
    select = _table().choice(q.TARIFF_SELECT, TARIFF, tariff_codes(4) | {AUTO: "auto"})
    yield replace(select, failure="neris_tariff_source")
    for t in TARIFFS:
        trigger = q.setting("tariff_trigger").tariff(t)
        setting = bit_field(trigger, 0x0099, 2 * (t - 1), 2, _TARIFF_TRIGGERS)
        yield replace(setting, suspects=installer_right(1))

    output = _table((*installer_right(5), *installer_right(6)))
    yield output.choice(q.setting("output_function"), 0x009E, _OUTPUT_FUNCTIONS)
    pulses = _table(installer_right(3))
    constants = {n: str(n) for n in _PULSE_CONSTANTS}
    yield pulses.choice(q.setting("pulses_per_kwh"), 0x009F, constants, DOUBLE_WORD)
    widths = {ms: f"{ms}_ms" for ms in (30, *range(50, 501, 50))}
    yield pulses.choice(q.PULSE_WIDTH, 0x00A1, widths)

    digits = {
        n + pad: f"{n}{name}"
        for pad, name in ((0, ""), (0x10, "_padded"))
        for n in (6, 7, 8)
    }
    yield bit_field(q.setting("display_digits"), 0x00A2, 8, 8, digits)
    places = {**{n: str(n) for n in range(4)}, 0xFF: "auto"}
    yield bit_field(q.setting("display_decimals"), 0x00A2, 0, 8, places)
    yield _table().choice(q.DISPLAY_MODE, 0x00F9, {0: "full", 1: "simple"})

    if has_transformers:
        ratio = _table(installer_right(4))
        primary = q.setting(q.CT_PRIMARY.name, unit="A")
        yield ratio.number(primary, CT_PRIMARY, Limits(1, 4500))
        secondary = q.setting(q.CT_SECONDARY.name)
        yield ratio.choice(secondary, CT_SECONDARY, {1: "1", 5: "5"})
    periods = {to_bcd(minutes): f"{minutes}_min" for minutes in (10, 15, 20, 30, 60)}
    yield _table().choice(q.setting("integration_time"), 0x00A5, periods)

    yield _threshold(q.setting("overvoltage_threshold", unit="V"), 0x00A6, 500, 0xFFFF)
    yield _threshold(q.setting("undervoltage_threshold", unit="V"), 0x00A7, 500, 0)
    yield _threshold(q.setting("overcurrent_threshold", unit="A"), 0x00A8, 4500, 0xFFFF)
    for t in TARIFFS:
        power = q.setting("overpower_threshold", unit="W").tariff(t)
        at = 0x00A9 + 2 * (t - 1)
        yield _threshold(power, at, 3_888_000, 0xFFFFFFFF, DOUBLE_WORD)
    delay = q.setting("alarm_delay", unit="s")
    yield _table(installer_right(5)).number(delay, 0x00B1, Limits(5, 120))


@shared
def facts() -> Iterator[Field]:
    """Yield the tariff, and what can only be read."""
    # In automatic mode the register does not say which tariff runs.
    yield option_field(q.TARIFF, WORD.whole(TARIFF), tariff_codes(4))
    systems = {1: "three_phase", 2: "three_phase_neutral"}
    yield option_field(q.MEASURING_SYSTEM, _high_byte(CONNECTION), systems)
    rated_voltage = _high_byte(0x0013).map(lambda volts: volts + 40)
    yield Field(q.diagnostic("rated_voltage", unit="V"), rated_voltage)
    yield Field(q.diagnostic("phase_loss_threshold", unit="V"), _low_byte(0x0013))
    yield Field(q.diagnostic("reference_current", unit="A"), _high_byte(0x0014))
    yield Field(q.diagnostic("rated_current", unit="A"), _low_byte(0x0014))
    yield Field(q.diagnostic("rated_frequency", unit="Hz"), _high_byte(0x0015))
    classes = {ord(letter): letter for letter in "ABC"}
    yield Field(q.diagnostic("accuracy_class"), _low_byte(0x0015).choose(classes))
    yield Field(q.diagnostic("write_locked", Kind.FLAG), _LOCK)
    yield Field(q.diagnostic("led_pulses_per_kwh"), DOUBLE_WORD(0x009B))
    yield Field(q.diagnostic("led_pulse_width", unit="ms"), WORD(0x009D))
    yield Field(q.diagnostic("customer_id"), text(0x00B5, 4))


def bit_field(
    quantity: Quantity,
    address: int,
    shift: int,
    width: int,
    meanings: dict[int, str],
    codec: Integer = WORD,
) -> Setting:
    """Return an option that shares its row with others."""
    mask = 2**width - 1
    codes = {option: code for code, option in meanings.items()}

    row = codec.whole(address)
    others = row.map(lambda bits: bits & ~(mask << shift))

    async def write(registers: Registers, option: str) -> None:
        kept = others.decode(await read_surely(registers, row.spans)) or 0
        await registers.write_bytes(
            address, codec.encode(kept | codes[option] << shift)
        )

    source = row.map(lambda bits: bits >> shift & mask)
    return Setting(
        option_field(quantity.but(kind=Kind.OPTION), source, meanings),
        write,
        keeps=(others,),
        suspects=(UNLOCKED,),
    )


def _threshold(
    quantity: Quantity, address: int, highest: int, off: int, codec: Integer = WORD
) -> Setting:
    """Return an alarm threshold, for which 0 stands for off."""
    return Setting(
        Field(quantity, codec(address).map(lambda level: 0 if level == off else level)),
        lambda registers, level: registers.write_bytes(
            address, codec.encode(round(level) or off)
        ),
        limits=Limits(0, highest),
        suspects=installer_right(5),
    )


def _table(suspects: tuple[Field, ...] = (UNLOCKED,)) -> SettingTable:
    return SettingTable(Registers.write_bytes, suspects)


def _high_byte(address: int) -> Source[int]:
    return WORD.whole(address).map(lambda word: word >> 8)


def _low_byte(address: int) -> Source[int]:
    return WORD.whole(address).map(lambda word: word & 0xFF)
