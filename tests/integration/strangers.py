"""Devices that share a line with meters."""

from simulator.meter import ILLEGAL_ADDRESS, Meter, RefusalError


class Inverter(Meter):
    """Speaks Modbus, but has none of a meter's registers."""

    def respond(self, request):
        raise RefusalError(ILLEGAL_ADDRESS)
