"""Writes through a gateway that answers repeated reads from memory."""

import math

from homeassistant.helpers import issue_registry as ir
import pytest

from simulator.cache import CachingGateway
from simulator.counters import Flow
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from simulator.families.neris import Neris
from simulator.families.socomec import Socomec
from simulator.faults import Fault
from tests.families.bare_line import LISBON
from tests.families.word_meters import fails_with
from tests.history.books import starting
from tests.reliability.conftest import numbers, used, watch
from tests.schedule.meters import em341, neris, period

from .meddling import is_write

IN_2027 = starting("2027-06-01T12:00")


@pytest.fixture
async def cached(rig):
    """Start a meter whose polls come often enough to keep their replies stored."""

    async def start(meter, refresh=math.inf, enable=()):
        options = {"scan_interval": 4, "energy_interval": 5}
        await rig.start(meter, tcp={}, options=options, enable=enable, settle=10)
        rig.port.gateway = CachingGateway(rig.line, refresh=refresh, forgets_after=5.5)
        await rig.run(12)

    yield start
    assert rig.port.gateway.hits


@pytest.mark.parametrize(
    ("family", "refresh"),
    [(Gavazzi, math.inf), (Hager, math.inf), (Socomec, 3), (Neris, 3)],
)
async def test_the_tariff_is_switched_and_stays(rig, cached, family, refresh):
    meter = family()
    await cached(meter, refresh)
    states = watch(rig, "tariff_select")
    for tariff in (2, 1, 2):
        await rig.set("tariff_select", f"t{tariff}")
        assert (meter.tariff, rig.state("tariff")) == (tariff, f"t{tariff}")
    await rig.run(20)
    assert states == ["t2", "t1", "t2"]
    assert len(meter.writes) == 3


@pytest.mark.parametrize("family", [Gavazzi, Hager, Socomec, Neris])
@pytest.mark.parametrize(
    ("refresh", "fault"),
    [(0.3, None), (math.inf, Fault.REPLY_LOST), (math.inf, Fault.REQUEST_LOST)],
)
async def test_a_reset_happens_once_and_no_poll_takes_it_back(
    rig, cached, family, refresh, fault
):
    # So little that the guard would believe its return at once.
    meter = used(family, 1 if family is Hager else 0.2)
    key = "energy_import_partial" + ("_t1" if family is Neris else "")
    await cached(meter, refresh)
    states = watch(rig, key)
    if fault:
        rig.line.inject(fault, when=is_write)

    await rig.press("reset_partial")
    await rig.run(30)
    assert (meter.partial.total(Flow.IMPORT), numbers(states)) == (0, [0])
    addresses = [pdu[1:3] for pdu in meter.writes]
    assert len(set(addresses)) == len(addresses)
    assert not ir.async_get(rig.hass).issues


async def test_a_setting_does_not_undo_the_one_before_it(rig, cached):
    meter = em341()
    changes = {"alarm_on_point_1": 32.7, "alarm_off_point_1": 28.1, "alarm_delay_1": 9}
    await cached(meter, enable=changes)
    for key, value in changes.items():
        await rig.set(key, value)

    output = meter.em341.outputs[0]
    assert (output.on_level, output.off_level, output.delay) == (327, 281, 9)
    assert {key: rig.value(key) for key in changes} == changes
    assert len(meter.writes) == 3 * 5


async def test_a_ratio_is_judged_by_the_other_as_it_is_now(rig, cached):
    meter = Gavazzi(332)
    await cached(meter, enable=["ct_ratio", "vt_ratio"])
    await rig.set("vt_ratio", 20)
    with fails_with("gavazzi_ratio_product"):
        await rig.set("ct_ratio", 400)
    await rig.set("vt_ratio", 2)
    await rig.set("ct_ratio", 400)
    assert (meter.settings.ct_ratio, meter.settings.vt_ratio) == (4000, 20)


async def test_a_lock_is_still_named(rig, cached):
    meter = Neris(locked=True, ignores_forbidden_writes=True)
    await cached(meter, enable=["ct_primary"])
    with fails_with("neris_locked"):
        await rig.set("ct_primary", 400)
    assert len(meter.writes) == 1


@IN_2027
async def test_the_clock(warp, rig, cached):
    meter = Neris(zone=LISBON, clock_error=300)
    await cached(meter, enable=["sync_clock", "clock_drift"])
    await rig.press("sync_clock")
    assert (len(meter.writes), rig.value("clock_drift")) == (1, pytest.approx(0, abs=1))


@IN_2027
@pytest.mark.parametrize(
    ("make", "more"), [(neris, {"tariff": "t2"}), (em341, {})], ids=["neris", "em341"]
)
async def test_the_calendar(warp, rig, cached, make, more):
    await cached(make(), enable=["tariff_calendar"])
    power = watch(rig, "power")
    for tariff in ("t3", "t2", "t3"):
        periods = [period("mon-fri", "08:00", "20:00", tariff)]
        await rig.action("set_tariff_schedule", periods=periods, default_tariff="none")
        assert (await rig.action("get_tariff_schedule"))["periods"][0] == periods[0]

    days = [{"date": "2027-12-25", **more}, {"date": "2029-05-01", **more}]
    await rig.action("set_holidays", holidays=days)
    assert await rig.action("get_holidays") == {"holidays": days}
    assert "unavailable" not in power


@pytest.mark.parametrize("needs_restart", [True, False])
async def test_the_address_of_a_countis(rig, cached, needs_restart):
    meter = Socomec("E17")
    meter.address_needs_restart = needs_restart
    await cached(meter)
    await rig.action("set_address", unit_id=77, confirm=True)
    assert meter.stored_settings.address == rig.subentry().data["unit_id"] == 77


async def test_line_settings(rig, cached):
    meter = Hager()
    await cached(meter)
    await rig.action("set_line_settings", baudrate=38400, parity="N", confirm=True)
    assert (meter.baudrate, len(meter.writes)) == (38400, 1)
