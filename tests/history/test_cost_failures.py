"""Costs survive kills, lost files and a failing database, and never stop the import."""

from copy import deepcopy
from itertools import count

from homeassistant.helpers.recorder import get_instance
from homeassistant.helpers.storage import Store
from homeassistant.util.file import WriteError
from hypothesis import given, strategies as st
import pytest
from sqlalchemy import event
from sqlalchemy.exc import OperationalError

from custom_components.modbus_meters.meters.history.intervals import Interval, pack
from custom_components.modbus_meters.statistics.history.archive import hours_in

from .bills import BY_TARIFF, amounts, bill, by_tariff, left_out
from .books import booked, emi, imported, start, starting, statistic_id, true_hours

FIRST_OF_JUNE = starting("2025-06-01T12:20:00")


@pytest.fixture
async def entries(site):
    """Return the priced profile of a meter, which reaches into the month before."""
    meter = emi(24, columns=(9,))
    await start(site, meter)
    await imported(site)
    await site.action("set_prices", **BY_TARIFF)
    await site.run(2)
    return meter.profile.entries


@FIRST_OF_JUNE
@pytest.mark.parametrize("is_taken_back", [False, True])
async def test_a_kill_at_any_step_of_repricing(
    site, entries, hass_storage, monkeypatch, is_taken_back
):
    recorder = get_instance(site.hass)
    queue, room, seen_half_done = recorder.queue_task, 0, False

    def dying(task):
        nonlocal room
        room -= type(task).__module__.startswith("custom_components")
        if room >= 0 or not type(task).__module__.startswith("custom_components"):
            queue(task)

    price = 0.9
    await site.action("set_prices", import_price=price)
    for survivors in count():
        old, new = await amounts(site), bill(entries, price / 3).expected
        with monkeypatch.context() as patch:
            room = survivors
            patch.setattr(recorder, "queue_task", dying)
            await site.action("set_prices", import_price=price / 3)
            left = await amounts(site)
            if is_taken_back:
                await site.action("set_prices", import_price=price)
            files = deepcopy(hass_storage)
            await site.unload()
        hass_storage.update(files)
        is_new = [left[hour] == pytest.approx(new[hour]) for hour in new if new[hour]]
        for hour, amount in left.items():
            assert amount >= 0
            assert amount in (pytest.approx(old[hour]), pytest.approx(new[hour]))
        seen_half_done |= any(is_new) and not all(is_new)

        price /= 1 if is_taken_back else 3
        await site.hass.config_entries.async_setup(site.entry.entry_id)
        assert await amounts(site) == bill(entries, price)
        if all(is_new):
            break
    assert seen_half_done


@FIRST_OF_JUNE
async def test_a_deleted_cost_is_worked_out_again(site, entries):
    name = statistic_id(site, "energy_import_cost")
    get_instance(site.hass).async_clear_statistics([name])
    assert not await amounts(site)

    await site.reload()

    assert await amounts(site) == bill(entries, by_tariff)


@FIRST_OF_JUNE
async def test_damaged_intervals_cost_only_the_mixed_hours(site, entries, hass_storage):
    [may] = (file for key, file in hass_storage.items() if key.endswith("2025-05"))
    may["data"]["energy_import"] = "AAAA"

    await site.action("set_prices", **BY_TARIFF | {"import_price_t1": 0})

    hours = await booked(site)
    assert len(await amounts(site)) == len(hours) - 1
    assert left_out(site) == (1, 1)


@FIRST_OF_JUNE
@pytest.mark.parametrize(
    ("error", "logged"),
    [(OperationalError("DELETE", {}, Exception("locked")), 0), (ValueError(), 1)],
)
async def test_a_failure_does_not_stop_the_import(site, entries, caplog, error, logged):
    def fail(connection, cursor, statement, *_):
        if statement.startswith("DELETE FROM statistics "):
            raise error

    engine = get_instance(site.hass).engine
    event.listen(engine, "before_cursor_execute", fail)
    await site.run(41 * 60)
    assert await booked(site) == true_hours(entries)
    assert len(await amounts(site)) == len(true_hours(entries)) - 1
    assert left_out(site) == (None, None)
    await site.run(5 * 60)
    assert caplog.text.count("Cannot work out the costs") == logged

    event.remove(engine, "before_cursor_execute", fail)
    await site.run(120)
    assert await amounts(site) == bill(entries, by_tariff)
    assert left_out(site) == (0, 0)


@FIRST_OF_JUNE
async def test_intervals_that_cannot_be_kept_are_fetched_again(
    site, monkeypatch, caplog
):
    write = Store._async_write_data  # noqa: SLF001

    async def on_a_full_disk(store, data):
        if ".2025-" in store.key:
            raise WriteError("No space left on device")
        await write(store, data)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "_async_write_data", on_a_full_disk)
        await start(site, meter := emi(6, columns=(9,)))
        await imported(site)
        await site.action("set_prices", import_price=0.2)

        assert await booked(site) == true_hours(meter.profile.entries)
        assert await amounts(site) == bill(meter.profile.entries, 0.2)
        assert caplog.text.count("intervals cannot be kept") == 1

    await site.reload()
    await imported(site)
    await site.action("set_prices", **BY_TARIFF)
    assert await amounts(site) == bill(meter.profile.entries, by_tariff)
    assert left_out(site) == (0, 0)


@given(
    st.lists(
        st.tuples(
            st.integers(-900, 10**7), st.integers(901, 90_000), st.integers(0, 2**48)
        )
    )
)
def test_kept_intervals_come_back_as_they_were(steps):
    intervals, end = [], 1_750_000_000
    for gap, length, energy in steps:
        end += gap + length
        intervals.append(Interval(end - length, end, energy))

    hours = hours_in(pack(intervals))

    assert [interval for parts in hours.values() for interval in parts] == intervals
    assert all(hour < i.end <= hour + 3600 for hour in hours for i in hours[hour])
