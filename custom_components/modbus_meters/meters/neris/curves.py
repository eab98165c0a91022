"""Placeholder."""

from typing import Any

LoadCurves: Any = lambda meter: None  # noqa: E731


def curve_settings() -> list[Any]:
    """Return none yet."""
    return []
