"""Tariffs, resets, settings and the clock of a NERIS meter."""

from datetime import UTC, datetime

from homeassistant.exceptions import ServiceValidationError
import pytest

from simulator.counters import Flow
from simulator.families.neris import AUTO, Group, InstallerRight, Neris, UserRight
from simulator.faults import Fault
from simulator.load import IDLE, Phase, SteadyLoad
from tests.families.bare_line import LISBON
from tests.families.word_meters import fails_with

TARIFFS = (1, 2, 3, 4)
RESETS = {f"reset_partial_t{t}" for t in TARIFFS} | {"reset_month", "reset_maxima"}
EITHER_FUNCTION = pytest.mark.parametrize("function", [6, 16])

# Each setting: its factory state, a new one, and what the meter then holds.
SETTINGS = {
    "tariff_select": ("t1", "t4", "tariff_command", 4),
    "tariff_trigger_t1": ("modbus", "input_live", "tariff_sources", 0b11_11_11_01),
    "tariff_trigger_t2": ("modbus", "input_dead", "tariff_sources", 0b11_11_10_01),
    "tariff_trigger_t3": ("modbus", "unused", "tariff_sources", 0b11_00_10_01),
    "tariff_trigger_t4": ("modbus", "unused", "tariff_sources", 0b00_00_10_01),
    "output_function": ("import", "overpower_t2", "s0_function", 0x32),
    "pulses_per_kwh": ("10000", "2500", "s0_constant", 2500),
    "pulse_width": ("30_ms", "450_ms", "s0_pulse_ms", 450),
    "display_digits": ("7", "8_padded", "display_digits", 0x1801),
    "display_decimals": ("1", "auto", "display_digits", 0x18FF),
    "display_mode": ("full", "simple", "simplified_display", 1),
    "ct_primary": (200, 400, "ct_primary", 400),
    "ct_secondary": ("5", "1", "ct_secondary", 1),
    "integration_time": ("10_min", "15_min", "integration_minutes", 15),
    "overvoltage_threshold": (0, 253, "high_voltage", 253),
    "undervoltage_threshold": (0, 207, "low_voltage", 207),
    "overcurrent_threshold": (0, 63, "high_current", 63),
    "overpower_threshold_t1": (0, 71_000, "high_power_t1", 71_000),
    "overpower_threshold_t2": (0, 72_000, "high_power_t2", 72_000),
    "overpower_threshold_t3": (0, 73_000, "high_power_t3", 73_000),
    "overpower_threshold_t4": (0, 74_000, "high_power_t4", 74_000),
    "alarm_delay": (5, 120, "voltage_delay", 120),
}


def filled(**options):
    meter = Neris(load=IDLE, **options)
    for meter.tariff in reversed(TARIFFS):
        for flow in Flow:
            meter.add_energy(5e6 + 1000 * meter.tariff, flow)
    return meter


def tariffs_with_energy(bank):
    return [t for t in TARIFFS if bank.total(*Flow, tariff=t)]


@EITHER_FUNCTION
async def test_every_setting(rig, function):
    meter = Neris(write_functions=[function])
    await rig.start(meter, enable=SETTINGS, settle=5)
    domains = ("select", "number", "switch")
    offered = {key for key, e in rig.entities().items() if e.domain in domains}
    assert {key for key in offered if "curve" not in key} == SETTINGS.keys()

    for key, (factory, new, name, stored) in SETTINGS.items():
        shown = rig.state if isinstance(new, str) else rig.value
        assert shown(key) == factory, key
        await rig.set(key, new)
        assert (shown(key), getattr(meter.settings, name)) == (new, stored), key

    await rig.set("overvoltage_threshold", 0)
    await rig.set("overpower_threshold_t3", 0)
    assert meter.settings.high_voltage == 0xFFFF
    assert meter.settings.high_power_t3 == 0xFFFFFFFF
    assert not meter.access_writes
    assert not rig.line.violations


async def test_bad_values_are_not_written(rig):
    meter = Neris()
    await rig.start(meter, enable=SETTINGS, settle=5)
    for key, value in (
        ("ct_primary", 0),
        ("ct_primary", 4501),
        ("ct_primary", 100.5),
        ("alarm_delay", 4),
        ("overcurrent_threshold", -1),
        ("overpower_threshold_t1", 3_888_001),
        ("pulse_width", "75_ms"),
        ("tariff_select", "t5"),
    ):
        with pytest.raises(ServiceValidationError):
            await rig.set(key, value)
    assert not meter.writes


@pytest.mark.parametrize("silently", [False, True])
async def test_lock_and_rights_explain_a_failed_write(rig, silently):
    meter = filled(locked=True, ignores_forbidden_writes=silently, clock_error=300)
    await rig.start(meter, enable={*SETTINGS, *RESETS, "sync_clock"}, settle=5)
    buttons = ("reset_partial", "reset_month", "reset_maxima", "sync_clock")
    for key, (_, new, *_) in SETTINGS.items():
        with fails_with("neris_locked"):
            await rig.set(key, new)
    for key in buttons:
        with fails_with("neris_locked"):
            await rig.press(key)

    meter.settings.locked = False
    for key, right in {
        "tariff_trigger_t2": InstallerRight.TARIFFS,
        "pulse_width": InstallerRight.S0_CONSTANT,
        "ct_primary": InstallerRight.CT_RATIO,
        "output_function": InstallerRight.S0_ALARM,
        "overcurrent_threshold": InstallerRight.S0_ALARM,
    }.items():
        meter.settings.installer_rights = 0xFFFF ^ right.value
        with fails_with("neris_installer_right"):
            await rig.set(key, SETTINGS[key][1])
    rights = (
        *[UserRight.RESET_INDEXES] * 2,
        UserRight.RESET_MAXIMA,
        UserRight.SET_CLOCK,
    )
    for key, right in zip(buttons, rights, strict=True):
        meter.settings.user_rights = 0x7F ^ right.value
        with fails_with("neris_user_right"):
            await rig.press(key)

    assert rig.value("energy_import_partial_t1") == 5001
    assert not meter.access_writes


async def test_factory_rights_leave_the_readings_alone(rig):
    meter = filled(installer_rights=0xFF80, user_rights=0)
    meter.settings.tariff_sources, meter.settings.tariff_command = 0x0006, AUTO
    await rig.start(meter, settle=5)
    assert rig.value("energy_import_t2") == 5002
    assert (rig.state("tariff_select"), rig.state("tariff")) == ("auto", "unknown")
    assert "tariff_trigger_t1" not in rig.entities()
    with fails_with("neris_tariff_source"):
        await rig.set("tariff_select", "t2")


async def test_tariff_select(rig):
    meter = Neris()
    await rig.start(meter, settle=5)
    for t in (2, 3, 4, 1):
        await rig.set("tariff_select", f"t{t}")
        assert meter.tariff == t
        assert rig.state("tariff") == rig.state("tariff_select") == f"t{t}"

    await rig.set("tariff_select", "auto")
    assert meter.settings.tariff_command == AUTO
    assert (rig.state("tariff_select"), rig.state("tariff")) == ("auto", "unknown")

    meter.settings.tariff_sources = 0x0006
    with fails_with("neris_tariff_source"):
        await rig.set("tariff_select", "t2")
    assert rig.state("tariff_select") == "auto"


@EITHER_FUNCTION
async def test_index_resets(rig, function):
    meter = filled(write_functions=[function])
    await rig.start(meter, enable={*RESETS, "energy_import_month_t3"}, settle=5)
    lifetime = meter.lifetime.total(*Flow)
    for t in TARIFFS:
        await rig.press(f"reset_partial_t{t}")
        assert tariffs_with_energy(meter.partial) == list(TARIFFS[t:])
        assert rig.value("energy_import_partial_t2") == (5002 if t < 2 else 0)

    for t in TARIFFS:
        meter.partial.add(Flow.Q3, 70_000, t, 0)
    await rig.press("reset_partial")
    assert not tariffs_with_energy(meter.partial)

    assert rig.value("energy_import_month_t3") == 5003
    await rig.press("reset_month")
    assert meter.this_month.total(Flow.IMPORT, Flow.EXPORT) == 0
    assert rig.value("energy_import_month_t3") == 0
    assert meter.lifetime.total(*Flow) == lifetime
    assert not meter.access_writes


@EITHER_FUNCTION
async def test_reset_maxima(rig, function):
    surge = SteadyLoad((Phase(250, 70_000, 9000), Phase(251, -8000), Phase(252, 9000)))
    meter = Neris(load=surge, write_functions=[function], lacks_words=[0x0307])
    await rig.start(
        meter, enable={*RESETS, "power_import_max", "voltage_max_l2"}, settle=5
    )
    meter.set_load(SteadyLoad())
    assert (rig.value("power_import_max"), rig.value("voltage_max_l2")) == (71_000, 251)

    # One row is lost for all the attempts of the first round.
    rig.line.inject(
        Fault.REQUEST_LOST, when=lambda pdu: pdu[:3] == bytes([function, 3, 2]), count=3
    )
    await rig.press("reset_maxima")
    assert (rig.value("power_import_max"), rig.value("voltage_max_l2")) == (4400, 231.2)
    assert meter.maxima.powers == [1200, 2400, 800, 4400, 0, 0, 0, 0]
    assert min(meter.maxima.power_factor) > 99
    # With nothing left to fall, it still succeeds.
    await rig.press("reset_maxima")


async def test_no_button_without_its_rows(rig):
    tariff_4 = range(0x0269, 0x0281)
    meter = filled(lacks=[Group.MAXIMA], lacks_words=tariff_4, has_clock=False)
    await rig.start(meter, settle=5)
    buttons = {key for key, e in rig.entities().items() if e.domain == "button"}
    assert buttons == {"reset_partial", *(f"reset_partial_t{t}" for t in (1, 2, 3))}
    await rig.press("reset_partial")
    assert tariffs_with_energy(meter.partial) == [4]


@pytest.mark.parametrize(
    ("warp", "shows", "function"),
    [
        (datetime(2025, 7, 9, 12, 20, tzinfo=UTC), "2025-07-09 13", 6),
        (datetime(2025, 10, 26, 0, 20, tzinfo=UTC), "2025-10-26 01", 16),
        (datetime(2025, 10, 26, 1, 20, tzinfo=UTC), "2025-10-26 01", 16),
    ],
    indirect=["warp"],
    ids=["summer", "repeated hour, first", "repeated hour, second"],
)
async def test_clock(warp, rig, shows, function):
    meter = Neris(zone=LISBON, clock_error=95, write_functions=[function])
    await rig.start(meter, enable={"clock_drift", "sync_clock"}, settle=5)
    assert rig.value("clock_drift") == pytest.approx(95, abs=1)

    meter.lose_clock()
    await rig.press("sync_clock")
    now = datetime.now(UTC)
    dial = datetime.fromtimestamp(meter.wall_time, UTC)
    assert f"{dial:%Y-%m-%d %H}" == shows
    assert (dial - now).total_seconds() % 3600 in (
        pytest.approx(0, abs=2),
        pytest.approx(3600, abs=2),
    )
    assert rig.value("clock_drift") == pytest.approx(0, abs=1)


async def test_address_is_only_changed_at_the_keypad(rig):
    meter = Neris()
    await rig.start(meter, settle=5)
    with fails_with("not_supported"):
        await rig.action("set_address", unit_id=9, confirm=True)
    assert not meter.writes
