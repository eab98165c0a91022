"""Each NERIS model is known, and offers only what it turns out to have."""

import pytest

from custom_components.modbus_meters.bus.errors import NoReplyError
from custom_components.modbus_meters.meters import detection
from custom_components.modbus_meters.meters.neris import Neris as Driver
from simulator.counters import Flow
from simulator.families.neris import MODELS, Group, Neris
from simulator.faults import Fault
from tests.families.bare_line import BareLine

NEED_A_CLOCK = {
    "clock_drift",
    "energy_import_month_t1",
    "energy_export_last_month_t4",
    "power_import_peak",
    "power_export_peak_time_t2",
    "power_import_peak_sum_t1",
    "reactive_power_month_max",
}


def used(**options):
    meter = Neris(**options)
    meter.run_history(3600)
    return meter


async def test_every_model_code(ports):
    meter = Neris()
    bench = await BareLine.open(ports, meter)
    found = {}
    for meter.model in MODELS:
        identity = await detection.identify(bench.scheduler, 1, [Driver])
        found[meter.model] = identity.model
    assert found == MODELS
    assert len(set(found.values())) == 60
    assert (found[0x0010], found[0x0123]) == ("DVH5241-M", "DDH5351")


@pytest.mark.parametrize("code", [0x0001, 0x0014, 0x0020, 0x0030, 0x0111, 0x0129])
async def test_each_series_is_read(ports, code):
    meter = used(model=code, has_clock=MODELS[code].startswith("M"))
    bench = await BareLine.start(ports, meter)
    meter.refusals.clear()
    values = await bench.poll()

    assert values.keys() == bench.fields.keys()
    assert (values["power"], values["voltage_l2"]) == (4400, 231.2)
    assert values["energy_import"] == pytest.approx(4.4, abs=0.05)
    assert ("ct_primary" in values) == ("ct_ratio_log" in values) == meter.transformers
    assert NEED_A_CLOCK & values.keys() == (NEED_A_CLOCK if meter.has_clock else set())
    assert "event_log" in values
    assert not meter.refusals
    assert not meter.writes
    assert not bench.line.violations


@pytest.mark.parametrize("code", [0x0000, 0x000A, 0x0031, 0x0201])
async def test_an_unlisted_model_is_named_by_its_code(rig, code):
    await rig.start(used(model=code), settle=15)
    assert rig.device().model == f"DVH5x (0x{code:04X})"
    assert rig.value("power") == 4400
    assert rig.value("energy_import") == pytest.approx(4.4, abs=0.1)


async def test_serial_number_falls_back_on_the_manufacturing_number(ports):
    meter = Neris()
    meter.serial = None
    bench = await BareLine.open(ports, meter)
    identity = await detection.identify(bench.scheduler, 1)
    assert identity.meter_id == "neris_0000000077000042"


async def test_meter_without_a_serial_number_keeps_its_entities(rig):
    await rig.start(Neris(serial=None), settle=5)
    before = rig.entities()["power"].unique_id
    await rig.reload()
    await rig.run(5)
    assert rig.device().serial_number is None
    assert rig.entities()["power"].unique_id == before
    assert rig.value("power") == 4400


@pytest.mark.parametrize(
    ("group", "key"),
    [
        (Group.REACTIVE_SUMS, "reactive_energy_export_t2"),
        (Group.PARTIAL, "energy_import_partial_t1"),
        (Group.MONTHLY, "energy_import_month_t1"),
        (Group.MAXIMA, "voltage_max_l1"),
        (Group.AVERAGES, "power_import_average"),
        (Group.PEAKS, "power_import_peak"),
        (Group.PHASE_STATUS, "phase_sequence"),
        (Group.CT_RATIO, "ct_primary"),
        (Group.CT_LOG, "ct_ratio_log"),
        (Group.EVENTS, "event_log"),
        (Group.ALARMS, "alarm_delay"),
        (Group.S0, "pulse_width"),
        (Group.CLOCK, "clock_drift"),
    ],
)
async def test_lacking_group_has_no_entities(ports, group, key):
    meter = used(lacks=[group])
    bench = await BareLine.start(ports, meter)
    meter.refusals.clear()
    values = await bench.poll()
    assert key not in bench.fields
    assert values.keys() == bench.fields.keys()
    assert not meter.refusals


@pytest.mark.parametrize("absent", ["exception2", "silence", "zeros"])
async def test_older_rows_stand_in_for_tenths_and_totals(ports, absent):
    meter = used(lacks=[Group.TENTHS, Group.TOTALS, Group.REACTIVE_SUMS], absent=absent)
    meter.tariff = 3
    meter.add_energy(20_000)
    bench = await BareLine.start(ports, meter)
    values = await bench.poll()
    assert (values["voltage_l2"], values["voltage_max_l3"]) == (231, 229)
    assert values["energy_import"] == pytest.approx(
        meter.lifetime.total(Flow.IMPORT) / 1000, abs=0.01
    )
    assert "reactive_energy_import" not in bench.fields


async def test_clock_rows_mean_nothing_without_a_clock(ports):
    bench = await BareLine.start(ports, used(has_clock=False, absent="zeros"))
    assert not NEED_A_CLOCK & bench.fields.keys()
    assert not bench.meter.calendar
    assert not bench.meter.history


async def test_single_rows_can_be_lacking(ports):
    rows = {
        "energy_import_partial_t1": range(0x0221, 0x0224),
        "reactive_energy_q3_t2": range(0x01E5, 0x01E8),
        "phase_angle": range(0x033B, 0x033C),
        "overpower_threshold_t3": range(0x00AD, 0x00AF),
        "power_export_peak_time_t1": range(0x052A, 0x052C),
    }
    whole = await BareLine.start(ports, used())
    meter = used(lacks_words=[at for row in rows.values() for at in row])
    bench = await BareLine.open(ports, meter)
    profile = await bench.detect()
    meter.refusals.clear()

    assert (await bench.poll()).keys() == whole.fields.keys() - rows.keys()
    assert profile.features["read_limit"] == 125
    assert not meter.refusals


@pytest.mark.parametrize(
    ("limit", "absent"), [(9, "exception2"), (20, "silence"), (100, "exception2")]
)
async def test_low_read_limit(ports, limit, absent):
    meter = used(read_limit=limit, absent=absent)
    bench = await BareLine.open(ports, meter)
    profile = await bench.detect()
    meter.requests.clear()
    values = await bench.poll()

    assert profile.features["missing"] == []
    assert values.keys() == bench.fields.keys()
    assert values["reactive_power"] == 450
    assert 0.75 * limit < max(pdu[4] for pdu in meter.requests) <= limit


async def test_noise_does_not_pass_for_missing_rows(ports):
    bench = await BareLine.open(ports, used())
    clean = await bench.detect()
    bench.line.set_fault_rate(0.15, seed=1, kinds=[Fault.REQUEST_LOST])
    assert await detection.probe(bench.scheduler, 1, clean.identity) == clean
    assert bench.line.fault_counts.total() > 5


async def test_meter_that_dies_is_not_stored_as_lacking_rows(ports):
    bench = await BareLine.open(ports, used())
    identity = await detection.identify(bench.scheduler, 1)
    dead = False

    def from_the_indexes_on(pdu):
        nonlocal dead
        dead = dead or pdu[1:3] == b"\x02\x21"
        return dead

    bench.line.inject(Fault.REQUEST_LOST, when=from_the_indexes_on, count=1000)
    with pytest.raises(NoReplyError):
        await detection.probe(bench.scheduler, 1, identity)
