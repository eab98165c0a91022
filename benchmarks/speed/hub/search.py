"""A search for four meters, of the families that can share a line."""

import asyncio
from collections.abc import Sequence
from itertools import product

from custom_components.modbus_meters.const import CONF_UNIT_ID

from ..home import add_hub, until
from ..report import Report, Verdict
from ..virtual import installation
from ..wire import build_meter, mixed
from .dialog import GLANCE, DialogError, add_meters

SEARCHES = (
    (16, (1, 2, 5, 16), 25),
    (247, (1, 2, 5, 16), 80),
    (247, (17, 100, 200, 247), 80),
)
"""The last address, the addresses of the meters, and the target in seconds."""
LINES = {
    "four makes": mixed(4),
    "with Eastron and ABB": ["eastron", "abb", "gavazzi", "eastron:SDM120"],
}


async def measure(report: Report) -> None:
    """Judge each search by its end, although meters are added before that."""
    heads = "Line", "Addresses", "Meters at", "First added", "All added", "Ended"
    rows: list[tuple[str, ...]] = [(*heads, "Requests")]
    for line, (last, unit_ids, target) in product(LINES, SEARCHES):
        first, every, ended, requests = await _search(LINES[line], last, unit_ids)
        places = ", ".join(map(str, unit_ids))
        times = (f"{first:.1f} s", f"{every:.1f} s", f"{ended:.1f} s")
        rows.append((line, str(last), places, *times, str(requests)))
        report.verdicts.append(
            Verdict(
                f"Search of {last} addresses, {line}, at {places}",
                f"within {target} s",
                f"{ended:.1f} s",
                ended <= target,
            )
        )
    report.tables.append(rows)


async def _search(
    kinds: Sequence[str], last: int, unit_ids: Sequence[int]
) -> tuple[float, float, float, int]:
    loop = asyncio.get_running_loop()
    meters = list(map(build_meter, kinds, unit_ids, unit_ids, strict=True))
    async with installation(meters) as (hass, line, path):
        hub = await add_hub(hass, path, [])
        start = loop.time()

        async def added(number: int) -> float:
            await until(lambda: len(hub.subentries) >= number, GLANCE)
            return loop.time() - start

        async def ended() -> float:
            await add_meters(hass, hub, "scan", last_unit_id=last)
            found = sorted(each.data[CONF_UNIT_ID] for each in hub.subentries.values())
            if found != sorted(unit_ids):
                raise DialogError(f"the search added the meters at {found}")
            return loop.time() - start

        first, every, end = await asyncio.gather(added(1), added(len(meters)), ended())
        return first, min(every, end), end, len(line.log)
