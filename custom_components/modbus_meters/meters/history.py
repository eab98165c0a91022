"""Placeholder."""

from typing import Any

History: Any = lambda meter: None  # noqa: E731
