"""Placeholder."""

from typing import Any

Em341Logger: Any = lambda meter: None  # noqa: E731
