"""An ignored repair stays ignored for as long as its cause lasts, and no longer."""

from homeassistant.config_entries import ConfigEntryDisabler
from homeassistant.helpers import issue_registry as ir
import pytest
from pytest_homeassistant_custom_component.common import flush_store

from custom_components.modbus_meters.const import DOMAIN
from simulator.counters import Flow
from simulator.families.eredes import Eredes
from simulator.families.gavazzi import Gavazzi
from simulator.families.hager import Hager
from tests.history.books import emi, until
from tests.reliability.conftest import CALM, used, without_debugging  # noqa: F401


def ours(rig):
    """Return whether each repair is ignored, by its kind."""
    return {
        issue.issue_id.rpartition("_")[0]: bool(issue.dismissed_version)
        for issue in ir.async_get(rig.hass).issues.values()
        if issue.domain == DOMAIN
    }


async def ignore(rig, kind):
    await until(rig, lambda: kind in ours(rig), step=30)
    ir.async_ignore_issue(
        rig.hass, DOMAIN, f"{kind}_{rig.subentry().subentry_id}", True
    )


async def restart(rig):
    """Start from the stored repairs, which have little but their ids and flags."""
    registry = ir.async_get(rig.hass)
    await rig.unload()
    await flush_store(registry._store)  # noqa: SLF001
    await registry._async_load()  # noqa: SLF001
    await rig.reload()


async def reload(rig):
    await rig.reload()


async def replaced(rig, stranger):
    meter = Gavazzi()
    await rig.start(meter, options=CALM, settle=5)
    rig.line.meters[0] = stranger
    await rig.reload()
    return lambda: rig.line.meters.__setitem__(0, meter)


async def other_meter(rig):
    return await replaced(rig, Hager())


async def unknown_meter(rig):
    return await replaced(rig, Gavazzi(338, serial="7654321"))


async def counter_lower(rig):
    meter = used(Gavazzi)
    await rig.start(meter, options=CALM)
    meter.lifetime.add(Flow.IMPORT, -345_000, 1, 0)
    return lambda: meter.lifetime.add(Flow.IMPORT, 345_000, 1, 0)


async def access_denied(rig):
    meter = used(Eredes)
    await rig.start(meter, options=CALM)
    meter.denied = {0x0017}
    return meter.denied.clear


async def history_clock(rig):
    meter = emi(2)
    meter.clock_offset = 3600
    await rig.start(meter, options=CALM)
    return lambda: setattr(meter, "clock_offset", 0)


CAUSES = pytest.mark.parametrize(
    "cause", [other_meter, unknown_meter, counter_lower, access_denied]
)


@CAUSES
async def test_it_stays_ignored(rig, cause):
    await cause(rig)
    await ignore(rig, cause.__name__)
    for again, seconds in ((reload, 5), (restart, 200), (reload, 700)):
        await again(rig)
        await rig.run(seconds)
        assert ours(rig) == {cause.__name__: True}


@pytest.mark.parametrize("cause", [counter_lower, access_denied])
async def test_it_stays_ignored_through_a_start_without_the_meter(rig, cause):
    await cause(rig)
    await ignore(rig, cause.__name__)
    [meter] = rig.line.meters
    meter.power_off()
    await restart(rig)
    await rig.run(60)
    meter.power_on()
    await rig.run(200)
    assert ours(rig) == {cause.__name__: True}


async def test_it_stays_ignored_on_a_port_that_is_silent_after_a_refusal(rig):
    await access_denied(rig)
    rig.line.meters[0].silence_after_error = 35
    await ignore(rig, "access_denied")
    await restart(rig)
    await rig.run(600)
    assert ours(rig) == {"access_denied": True}


@CAUSES
@pytest.mark.parametrize("again", [reload, restart])
async def test_it_goes_if_its_cause_has_ended_meanwhile(rig, cause, again):
    end = await cause(rig)
    await ignore(rig, cause.__name__)
    await rig.unload()
    end()
    await again(rig)
    await rig.run(120)
    assert not ours(rig)


@pytest.mark.parametrize("ending", ["clock", "switch"])
async def test_a_repair_of_the_history(recorded_rig, ending):
    rig = recorded_rig
    end = await history_clock(rig)
    await ignore(rig, "history_clock")
    for again in (reload, restart):
        await again(rig)
        await rig.run(200)
        assert ours(rig) == {"history_clock": True}
    await restart(rig)
    if ending == "clock":
        end()
    else:
        await rig.set("history_import", False)
    await rig.run(200)
    assert not ours(rig)


@pytest.mark.parametrize("disabled", [False, True])
@pytest.mark.parametrize("what", ["meter", "hub"])
async def test_it_goes_with_its_meter(hass, rig, what, disabled):
    entries = hass.config_entries
    await other_meter(rig)
    await ignore(rig, "other_meter")
    await restart(rig)
    if disabled:
        await entries.async_set_disabled_by(
            rig.entry.entry_id, ConfigEntryDisabler.USER
        )
    assert ours(rig) == {"other_meter": True}
    if what == "hub":
        await entries.async_remove(rig.entry.entry_id)
    else:
        entries.async_remove_subentry(rig.entry, rig.subentry().subentry_id)
    await rig.run(1)
    assert not ours(rig)


async def test_a_repair_that_is_not_ignored_goes_while_its_hub_is_off(rig):
    await other_meter(rig)
    await until(rig, lambda: ours(rig))
    await rig.unload()
    assert not ours(rig)
