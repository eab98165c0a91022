"""Placeholder."""

from typing import Any

NerisCalendar: Any = lambda meter: None  # noqa: E731
