"""Turns a meter's memory into hours without Home Assistant, which is much cheaper."""

from custom_components.modbus_meters.bus.scheduler import Priority
from custom_components.modbus_meters.meters.history.hours import Account
from custom_components.modbus_meters.meters.history.source import WH, looking_again
from tests.families.bare_line import BareLine


class BareImport:
    """Keeps `hours` as the recorder would: each run goes on from the last row."""

    def __init__(self, bare):
        self.bare = bare
        self.history = bare.meter.history
        self.registers = bare.poller.registers.but(priority=Priority.BACKGROUND)
        self.hours = {}
        self.keys = []

    @classmethod
    async def open(cls, ports, meter):
        bare = await BareLine.open(ports, meter)
        await bare.detect()
        meter.requests.clear()
        return cls(bare)

    async def run(self):
        """Return the imported Wh of each hour."""
        await looking_again(self._run)
        return self.hours

    async def _run(self):
        (track,) = await self.history.tracks(self.registers)
        self.keys = [quantity.key for quantity in track.quantities]
        account = Account("energy_import", max(self.hours, default=-3600) + 3600)
        async for entry in track.read(account.booked_until):
            if entry.is_dated:
                account.add(entry)
        self.hours |= {hour.start: hour.energy / WH for hour in account.finished}


def meddle(meter, answer):
    """Let `answer(pdu, respond)` reply in the meter's place."""
    respond = meter.respond
    meter.respond = lambda pdu: answer(pdu, respond)
