"""Placeholder."""

from typing import Any

LoadProfile: Any = lambda meter: None  # noqa: E731
