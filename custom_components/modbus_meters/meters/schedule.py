"""Placeholder."""

from typing import Any

TariffCalendar: Any = lambda meter: None  # noqa: E731
