"""Tariff schedules and holidays, in terms that every family shares."""

from .calendar import TariffCalendar
from .cycles import Cycles

__all__ = ["Cycles", "TariffCalendar"]
