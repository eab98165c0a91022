"""Chargers and inverters that poll a meter, and leave us only to listen."""

from .master import Master
from .meters import polled_meter
from .routines import MASTERS, Ask, Routine, read, write

__all__ = ["MASTERS", "Ask", "Master", "Routine", "polled_meter", "read", "write"]
