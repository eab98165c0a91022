"""Tariff schedules and holidays, in terms that every family shares."""

from .calendar import TariffCalendar

__all__ = ["TariffCalendar"]
