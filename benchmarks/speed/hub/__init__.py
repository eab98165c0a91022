"""How quickly a hub is set up, and what it writes to the recorder."""

from ..report import Report
from ..virtual import virtual_time
from . import adding, recording, search


async def measure() -> Report:
    """Search lines, add meters to a running hub, and record, in virtual time."""
    report = Report()
    for part in (search, adding):
        with virtual_time():
            await part.measure(report)
    await recording.measure(report)
    return report
