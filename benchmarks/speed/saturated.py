"""Eight meters that are asked for more than their line can carry."""

import asyncio
from collections.abc import Mapping, Sequence
from itertools import cycle, islice, pairwise
from random import Random
from statistics import median
import time

from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.core import Event, EventStateChangedData, HomeAssistant, callback

from custom_components.modbus_meters.const import DEFAULT_ENERGY_INTERVAL
from custom_components.modbus_meters.hub.runtime import MeterRuntime
from custom_components.modbus_meters.meters import quantities as q
from custom_components.modbus_meters.meters.fields import Pace
from simulator.line import Exchange
from simulator.meter import READ_FUNCTIONS

from .home import (
    add_hub,
    detect,
    entity_id,
    first_polls,
    home,
    last_request,
    meters,
    requests,
)
from .report import Report, Verdict, ms
from .wire import MODELS, SILENCE, is_useful, mixed, wires

METERS = 8
SETTLING_TIME = 3
MEASURING_TIME = 65
WRITES = 10
LEAST_USEFUL = 0.95
LONGEST_ACKNOWLEDGEMENT = 0.4
LONGEST_PUBLISHING = 0.02

type Meters = Mapping[int, MeterRuntime]


async def measure() -> Report:
    """Watch the line for a minute, then write tariffs while it stays saturated."""
    families = mixed(METERS)
    changes: list[tuple[str, float]] = []

    @callback
    def note(event: Event[EventStateChangedData]) -> None:
        changes.append((event.data["entity_id"], time.monotonic()))

    with wires(families) as line:
        path = line.paths[0]
        async with home() as hass:
            profiles = await detect(path, families)
            # A state that is held back on purpose would say nothing of the delay.
            entry = await add_hub(
                hass, path, profiles, scan_interval=1, record_every_change=True
            )
            await first_polls(entry)
            await asyncio.sleep(SETTLING_TIME)
            line.take_logs()
            stop = hass.bus.async_listen(EVENT_STATE_CHANGED, note)
            await asyncio.sleep(MEASURING_TIME)
            stop()
            log = line.take_logs()[0]
            report = _judge_sharing(log, meters(entry))
            report.verdicts += _judge_publishing(log, changes, meters(entry))
            calls = await _write_tariffs(hass, meters(entry))
            report.verdicts += _judge_writes(line.take_logs()[0], calls)
            await hass.config_entries.async_unload(entry.entry_id)
    return report


def _judge_sharing(log: Sequence[Exchange], runtimes: Meters) -> Report:
    def polls(unit: int, pace: Pace) -> list[float]:
        request = last_request(runtimes[unit], pace)
        return [e.end for e in log if (e.unit, e.request) == (unit, request)]

    def longest_wait(times: list[float]) -> float:
        return max(b - a for a, b in pairwise([log[0].start, *times, log[-1].end]))

    live = {unit: polls(unit, Pace.LIVE) for unit in runtimes}
    live_waits = {unit: longest_wait(times) for unit, times in live.items()}
    energy_waits = {unit: longest_wait(polls(unit, Pace.ENERGY)) for unit in runtimes}
    counts = [len(times) for times in live.values()]
    useful = sum(e.end - e.start + SILENCE for e in log if is_useful(e))
    share = useful / (log[-1].end + SILENCE - log[0].start)
    latest = DEFAULT_ENERGY_INTERVAL + max(live_waits.values())
    return Report(
        [
            Verdict(
                "Saturated line, useful exchanges",
                f"at least {LEAST_USEFUL:.0%} of the time",
                f"{share:.1%}",
                share >= LEAST_USEFUL,
            ),
            Verdict(
                "Saturated line, refreshes of each meter",
                "even: within one of each other",
                f"{min(counts)} to {max(counts)}",
                max(counts) - min(counts) <= 1,
            ),
            Verdict(
                "Saturated line, longest wait for counters",
                f"{DEFAULT_ENERGY_INTERVAL} s and at most one round",
                f"{max(energy_waits.values()):.1f} s",
                max(energy_waits.values()) <= latest,
            ),
        ],
        [
            [
                ("Meter", "Reads", "Refreshes", "Longest wait", "For counters"),
                *(
                    (
                        f"{unit} {MODELS[runtime.meter.family]}",
                        str(len(requests(runtime, Pace.LIVE))),
                        str(len(live[unit])),
                        f"{live_waits[unit]:.1f} s",
                        f"{energy_waits[unit]:.1f} s",
                    )
                    for unit, runtime in runtimes.items()
                ),
            ]
        ],
    )


def _judge_publishing(
    log: Sequence[Exchange], changes: Sequence[tuple[str, float]], runtimes: Meters
) -> list[Verdict]:
    """Time each new state from the end of the reply that held its value."""

    def verdict(subject: str, pace: Pace) -> Verdict:
        replies = {}
        for unit, runtime in runtimes.items():
            for request, fields in requests(runtime, pace).items():
                ends = [e.end for e in log if (e.unit, e.request) == (unit, request)]
                for field in fields:
                    if pace is Pace.LIVE or runtime.poller.guard.guards(field):
                        replies[entity_id(runtime, field)] = ends
        delays = [
            changed - max(earlier)
            for entity, changed in changes
            if (earlier := [end for end in replies.get(entity, ()) if end <= changed])
        ]
        return Verdict(
            subject,
            f"under {ms(LONGEST_PUBLISHING)}",
            f"median {ms(median(delays))}, worst {ms(max(delays))}",
            max(delays) < LONGEST_PUBLISHING,
        )

    return [
        verdict("Reply to new state, live values", Pace.LIVE),
        verdict("Reply to new state, counters", Pace.ENERGY),
    ]


async def _write_tariffs(hass: HomeAssistant, runtimes: Meters) -> list[float]:
    """Change tariffs as an automation would; return when each call was made."""
    selects = [
        entity_id(runtime, setting.field, "select")
        for runtime in runtimes.values()
        for setting in runtime.meter.settings
        if setting.field.quantity.key == q.TARIFF_SELECT.key
    ]
    random = Random(1)
    calls = []
    for select in islice(cycle(selects), WRITES):
        await asyncio.sleep(random.uniform(0.2, 0.6))
        option = "t1" if hass.states.is_state(select, "t2") else "t2"
        calls.append(time.monotonic())
        data = {"entity_id": select, "option": option}
        await hass.services.async_call("select", "select_option", data, blocking=True)
    return calls


def _judge_writes(log: Sequence[Exchange], calls: Sequence[float]) -> list[Verdict]:
    ahead, delays = [], []
    for called in calls:
        later = [exchange for exchange in log if exchange.end > called]
        write = next(e for e in later if e.request[0] not in READ_FUNCTIONS)
        ahead.append(later.index(write))
        delays.append(write.end - called)
    return [
        Verdict(
            "Tariff write, exchanges ahead of it",
            "only the one in flight",
            f"at most {max(ahead)}",
            max(ahead) <= 1,
        ),
        Verdict(
            "Tariff write, acknowledged",
            f"within {LONGEST_ACKNOWLEDGEMENT} s",
            f"median {median(delays):.2f} s, worst {max(delays):.2f} s",
            max(delays) <= LONGEST_ACKNOWLEDGEMENT,
        ),
    ]
