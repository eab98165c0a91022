"""The rows that identify and configure the meter, and its tariff calendar."""

from collections.abc import Callable, Container, Iterator
from functools import partial

from simulator.words import text_words, to_words

from .clock import FACTORY_TIME, clock_words, from_bcd, parse_clock, to_bcd
from .curves import LAYOUTS, selected
from .rows import Group, Row, Words, Writer, number, text
from .settings import AUTO, InstallerRight, Settings, UserRight
from .state import NerisState
from .tariffs import RS485, TARIFFS, Holiday, TariffRange

PASSWORD = range(0x0090, 0x0094)
LEVEL = 0x0098
TARIFF_SOURCES = 0x0099

_ANY = range(1 << 32)
_PULSE_RATES = (
    *(10, 100, 250, 500, 1000, 2500, 5000),
    *(10_000, 25_000, 50_000, 100_000, 500_000, 1_000_000),
)
_PULSE_WIDTHS = (30, *range(50, 501, 50))
_S0_TESTS = (0x01, 0x02)
_S0_FUNCTIONS = (
    *_S0_TESTS,
    *(0x11, 0x12, 0x21, 0x30, 0x31, 0x32, 0x33, 0x34),
    *(0x41, 0x42, 0x43, 0x51, 0x52, 0x53),
)
_DISPLAY_DIGITS = tuple(
    digits << 8 | decimals
    for digits in (0x06, 0x07, 0x08, 0x16, 0x17, 0x18)
    for decimals in (0, 1, 2, 3, 0xFF)
)
_LEVELS = (0x0100, 0x0101, 0x0200, 0x0201)
_INTEGRATION_TIMES = (0x10, 0x15, 0x20, 0x30, 0x60)

_ALARM = (InstallerRight.S0_ALARM, Group.ALARMS)
_PULSE = (InstallerRight.S0_CONSTANT, Group.S0)
_CT = (InstallerRight.CT_RATIO, Group.CT_RATIO)
_PLAIN_SETTINGS = (
    (LEVEL, 1, "level_and_display", _LEVELS, InstallerRight.DISPLAY, None),
    (TARIFF_SOURCES, 1, "tariff_sources", range(0x100), InstallerRight.TARIFFS, None),
    (0x009F, 2, "s0_constant", _PULSE_RATES, *_PULSE),
    (0x00A1, 1, "s0_pulse_ms", _PULSE_WIDTHS, *_PULSE),
    (0x00A2, 1, "display_digits", _DISPLAY_DIGITS, None, None),
    (0x00A3, 1, "ct_primary", range(1, 4501), *_CT),
    (0x00A4, 1, "ct_secondary", (1, 5), *_CT),
    (0x00A6, 1, "high_voltage", _ANY, *_ALARM),
    (0x00A7, 1, "low_voltage", _ANY, *_ALARM),
    (0x00A8, 1, "high_current", _ANY, *_ALARM),
    (0x00A9, 2, "high_power_t1", _ANY, *_ALARM),
    (0x00AB, 2, "high_power_t2", _ANY, *_ALARM),
    (0x00AD, 2, "high_power_t3", _ANY, *_ALARM),
    (0x00AF, 2, "high_power_t4", _ANY, *_ALARM),
    (0x00B1, 1, "voltage_delay", range(5, 121), *_ALARM),
    (0x00B4, 1, "user_rights", range(0x80), None, None),
    (0x00F9, 1, "simplified_display", (0, 1), None, None),
)


def setting_rows(meter: NerisState) -> Iterator[Row]:
    """Yield every row that is not a measurement."""
    yield from _identity(meter)
    yield from _plain_settings(meter.settings)
    yield from _special_settings(meter.settings)
    yield from _clock_and_calendar(meter)


def _one_of(choices: Container[int]) -> Callable[[Words], int]:
    def parse(words: Words) -> int:
        if number(words) not in choices:
            raise ValueError(words)
        return number(words)

    return parse


def _needs(
    settings: Settings, right: InstallerRight | UserRight | None
) -> Callable[[object], bool]:
    return lambda _: right is None or settings.grants(right)


def _bcd_id(digits: str | None) -> Words:
    return to_words(-1 if digits is None else int(digits, 16), 4)


def _identity(meter: NerisState) -> Iterator[Row]:
    settings = meter.settings
    yield Row(0x0002, 2, lambda: text_words("\0ACA", 2))
    yield Row(0x0004, 4, lambda: _bcd_id(meter.serial))
    yield Row(0x0008, 1, lambda: [meter.firmware])
    yield Row(0x0009, 4, lambda: _bcd_id(meter.manufacturing_number))
    yield Row(0x000D, 1, lambda: [0x0004])
    yield Row(0x000E, 3, lambda: clock_words(FACTORY_TIME))
    yield Row(
        0x0011,
        6,
        lambda: [
            (settings.wires - 2) << 8 | (2 if meter.transformers else 1),
            0x01F0 | meter.has_clock,
            (230 - 40) << 8 | settings.phase_loss_voltage,
            0x0506 if meter.transformers else 0x0A41,
            0x3243,
            settings.installer_rights,
        ],
    )
    yield Row(0x0042, 1, lambda: [meter.model])
    # These can be changed at the keypad only.
    yield Row(0x0078, 16, lambda: text_words(settings.device_address, 16, " "))
    yield Row(
        0x0088,
        4,
        lambda: [
            settings.protocol << 8 | min(max(round(1000 * meter.answer_time), 30), 255),
            settings.data_bits << 8 | (0x00 if settings.locked else 0xFF),
            settings.parity << 8 | settings.stop_bits,
            settings.baudrate // 2,
        ],
    )
    yield Row(
        0x009B, 3, lambda: [*to_words(settings.led_constant, 2), settings.led_pulse_ms]
    )


def _plain_settings(settings: Settings) -> Iterator[Row]:
    def read(name: str, size: int) -> Words:
        return to_words(getattr(settings, name), size)

    for address, size, name, choices, right, group in _PLAIN_SETTINGS:
        store = partial(setattr, settings, name)
        writer = Writer(_one_of(choices), _needs(settings, right), store)
        groups = (group,) if group else ()
        yield Row(address, size, partial(read, name, size), groups, writer)


def _parse_password(words: Words) -> str:
    password = text(words)
    if not password.startswith("2") or set(password) - set("0123456789_ "):
        raise ValueError(words)
    return password


def _parse_integration_time(words: Words) -> int:
    return from_bcd(_one_of(_INTEGRATION_TIMES)(words))


def _parse_selection(words: Words) -> int:
    selection = _one_of(range(0x10000))(words)
    for index in range(len(LAYOUTS)):
        selected(selection, index)
    return selection


def _special_settings(settings: Settings) -> Iterator[Row]:
    def store(name: str) -> Callable[[object], None]:
        return partial(setattr, settings, name)

    def permits_command(command: int) -> bool:
        return settings.grants(InstallerRight.TARIFFS) and (
            command == AUTO or settings.tariff_source(command) == RS485
        )

    def permits_s0(function: int) -> bool:
        if function in _S0_TESTS:
            return settings.grants(InstallerRight.S0_TEST)
        return settings.grants(InstallerRight.S0_ALARM)

    anyone = _needs(settings, None)
    yield Row(
        PASSWORD.start,
        len(PASSWORD),
        lambda: text_words(settings.password, 4, " "),
        writer=Writer(_parse_password, anyone, store("password")),
    )
    yield Row(
        0x009A,
        1,
        lambda: [settings.tariff_command],
        writer=Writer(
            _one_of((*TARIFFS, AUTO)), permits_command, store("tariff_command")
        ),
    )
    yield Row(
        0x009E,
        1,
        lambda: [settings.s0_function],
        (Group.S0,),
        Writer(_one_of(_S0_FUNCTIONS), permits_s0, store("s0_function")),
    )
    yield Row(
        0x00A5,
        1,
        lambda: [to_bcd(settings.integration_minutes)],
        writer=Writer(_parse_integration_time, anyone, store("integration_minutes")),
    )
    yield Row(
        0x00B2,
        2,
        lambda: to_words(settings.curve_selection, 2),
        (Group.CURVES,),
        Writer(
            _parse_selection,
            _needs(settings, UserRight.SELECT_CURVES),
            store("curve_selection"),
        ),
    )
    yield Row(
        0x00B5,
        4,
        lambda: text_words(settings.customer, 4, " "),
        writer=Writer(text, anyone, store("customer")),
    )


def _clock_and_calendar(meter: NerisState) -> Iterator[Row]:
    calendar = meter.calendar
    permits = _needs(meter.settings, InstallerRight.TARIFFS)

    def entry[T](
        address: int,
        size: int,
        group: Group,
        entries: list[T],
        parse: Callable[[Words], T],
        encode: Callable[[T], Words],
        index: int,
    ) -> Row:
        writer = Writer(parse, permits, partial(entries.__setitem__, index))
        address += size * index
        return Row(address, size, lambda: encode(entries[index]), (group,), writer)

    yield Row(
        0x031D,
        3,
        lambda: clock_words(meter.wall_time),
        (Group.CLOCK,),
        Writer(
            parse_clock, _needs(meter.settings, UserRight.SET_CLOCK), meter.set_clock
        ),
    )
    parse_range = partial(TariffRange.parse, bits=calendar.weekday_bits)
    ranges = (Group.SCHEDULE, calendar.ranges, parse_range, TariffRange.words)
    holidays = (Group.HOLIDAYS, calendar.holidays, Holiday.parse, Holiday.words)
    padded = partial(text_words, count=10, pad=" ")
    names = (Group.HOLIDAYS, calendar.holiday_names, text, padded)
    for index in range(len(calendar.ranges)):
        yield entry(0x0580, 4, *ranges, index)
    for index in range(len(calendar.holidays)):
        yield entry(0x05F0, 3, *holidays, index)
        yield entry(0x07D1, 10, *names, index)
