"""Placeholder."""

from typing import Any

Em341Calendar: Any = lambda meter: None  # noqa: E731
