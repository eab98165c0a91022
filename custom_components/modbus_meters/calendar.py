"""Placeholder."""

from typing import Any


async def async_setup_entry(*args: Any) -> None:
    """Add nothing yet."""
