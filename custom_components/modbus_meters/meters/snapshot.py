"""Takes a copy of a meter's registers, with the private ones blanked out."""

import asyncio
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import count
import struct
from typing import Any, cast

from ..bus.errors import BusError
from ..bus.link import EXCEPTION_FLAG, Request
from ..bus.listening.census import Read
from ..bus.scheduler import Pacing, Priority, Scheduler
from . import detection
from .codecs import HOLDING
from .errors import MeterError
from .fields import Field, Pace
from .meter import Meter
from .overheard.decoding import Decoder
from .overheard.replies import Reply
from .poller import Health, Poller
from .reader import Reader
from .registers import READ_HOLDING

LONGEST_TIME = 50
"""Seconds. Proxies give up on a download after a minute."""
HIDDEN_BYTE = "xx"
_TWIN = 2 * HOLDING
"""Added to what the twin function has read, which a gateway may treat otherwise."""

type _Reads = dict[tuple[int, int], bytes | int]
"""The data or the exception code, by first address and number of addresses."""


class _NotingScheduler:
    """Stands in for a scheduler, and notes what each read was answered with."""

    def __init__(self, scheduler: Scheduler, meter: Meter, reads: _Reads) -> None:
        self._meter = meter
        self._scheduler = scheduler
        self._reads = reads

    def __getattr__(self, name: str) -> Any:
        return getattr(self._scheduler, name)

    async def exchange(
        self, request: Request, pacing: Pacing, priority: Priority
    ) -> bytes:
        """Pass a request on."""
        reply = await self._scheduler.exchange(request, pacing, priority)
        function, address, length = struct.unpack_from(">BHH", request.pdu)
        twin = _TWIN if function == self._meter.twin_function else 0
        run = self._meter.locate(function, address) + twin, length
        self._reads.pop(run, None)
        self._reads[run] = reply[1] if reply[0] & EXCEPTION_FLAG else reply[2:]
        return reply


async def take_snapshot(poller: Poller) -> dict[str, Any]:
    """Return the last polls' replies, then fresh ones if the meter can be asked."""
    meter, reader = poller.meter, poller.reader
    reads: _Reads = {
        (address, _length(meter, address, len(data))): data
        for address, data in reader.replies.items()
    }
    reads |= {(s.address, s.length): code for s, code in reader.refusals.items()}
    complete = False
    # A silent meter would hold the download up, and a stranger's secrets lie elsewhere.
    if poller.health not in (Health.UNREACHABLE, Health.REPLACED):
        with suppress(BusError, MeterError, TimeoutError):
            async with asyncio.timeout(LONGEST_TIME):
                await _read_everything(poller, reads)
            complete = True
    return _snapshot(meter, reads, complete=complete)


def overheard_snapshot(meter: Meter, replies: Mapping[Read, Reply]) -> dict[str, Any]:
    """Return the last replies that another master has had."""
    blocks = Decoder(meter).blocks(replies)
    reads: _Reads = {(b.span.address, b.span.length): b.data for b in blocks}
    return _snapshot(meter, reads, complete=False)


def _snapshot(meter: Meter, reads: _Reads, *, complete: bool) -> dict[str, Any]:
    return {
        "complete": complete,
        "function": meter.read_function,
        "reads": [_describe(meter, *run, reply) for run, reply in reads.items()],
    }


def is_private(meter: Meter, *addresses: int) -> bool:
    """Return whether any of some addresses is left out of diagnostics."""
    return any(at in run for run in meter.private_addresses for at in addresses)


async def _read_everything(poller: Poller, reads: _Reads) -> None:
    """Read what detection reads, then what any entity would, and publish nothing."""
    meter, unit = poller.meter, poller.registers.unit
    noting = cast(Scheduler, _NotingScheduler(unit.scheduler, meter, reads))
    await detection.detect(noting, unit.unit_id, [type(meter)])
    fields = [field for field in _all_fields(meter) if _may_ask(poller, field)]
    async for _ in Reader(meter.rules).poll(
        meter.registers(noting, unit.unit_id), Pace.SLOW, lambda: fields, poller.verify
    ):
        pass


def _all_fields(meter: Meter) -> Iterator[Field]:
    yield from meter.fields
    for setting in meter.settings:
        yield from (setting.field, *setting.requires)
    if meter.max_power_field:
        yield meter.max_power_field


def _may_ask(poller: Poller, field: Field) -> bool:
    """Leave out what an operator probably withholds: a refusal can silence a meter."""
    tables = poller.meter.rules.tables
    return (
        poller.meter.denial_code is None
        or field in poller.values
        or all(any(s.address in table for table in tables) for s in field.source.spans)
    )


def _length(meter: Meter, address: int, size: int) -> int:
    return next(n for n in count(1) if meter.rules.size(address, address + n) >= size)


def _describe(
    meter: Meter, address: int, length: int, reply: bytes | int
) -> dict[str, Any]:
    is_twin, address = divmod(address, _TWIN)
    read: dict[str, Any] = {"address": f"0x{address % HOLDING:04X}", "count": length}
    if is_twin:
        read["function"] = meter.twin_function
    elif address >= HOLDING:
        read["function"] = READ_HOLDING
    if isinstance(reply, int):
        return read | {"exception": reply}
    values = []
    for at in range(address, address + length):
        size = meter.rules.size(at, at + 1)
        value, reply = reply[:size], reply[size:]
        values.append(HIDDEN_BYTE * size if is_private(meter, at) else value.hex())
    return read | {"data": " ".join(values)}
