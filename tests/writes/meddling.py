"""Makes simulated meters take writes badly."""

from contextlib import contextmanager

import pytest

from custom_components.modbus_meters.meters.commands import Commands
from custom_components.modbus_meters.meters.errors import MeterError
from simulator.meter import ILLEGAL_VALUE, RefusalError
from tests.families.bare_line import Bench


async def commanded(ports, simulated):
    """Return a polled meter without Home Assistant, and its commands."""
    bench = await Bench.start(ports, simulated)
    bench.poller.want(need for s in bench.meter.settings for need in s.requires)
    await bench.poll()
    return bench, Commands(bench.poller)


def setting(bench, key):
    return next(s for s in bench.meter.settings if s.field.quantity.key == key)


def is_write(pdu):
    return pdu[0] in (6, 16)


def writes_to(address):
    return lambda pdu: is_write(pdu) and int.from_bytes(pdu[1:3]) == address


def refuse_writes(meter, is_refused):
    """Refuse the writes for whose address and words a function is true."""
    write = meter.write

    def guarded(address, words):
        if is_refused(address, list(words)):
            raise RefusalError(ILLEGAL_VALUE)
        write(address, words)

    meter.write = guarded


@contextmanager
def ends_in(reason):
    with pytest.raises(MeterError) as caught:
        yield caught
    assert caught.value.reason == reason
