"""The values that one meter is shown to have."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from .fields import UNAVAILABLE, Field


class ShownValues(dict[Field, Any]):
    """A field that is missing is unavailable, and None is unknown."""

    def __init__(self, changed: Callable[[Collection[Field]], None]) -> None:
        super().__init__()
        self._changed = changed

    def show(self, values: Mapping[Field, Any]) -> None:
        """Take some values, and announce those that differ."""
        changed = []
        for field, value in values.items():
            if self.get(field, UNAVAILABLE) == value:
                continue
            if value is UNAVAILABLE:
                del self[field]
            else:
                self[field] = value
            changed.append(field)
        if changed:
            self._changed(changed)

    def withdraw(self, fields: Iterable[Field]) -> None:
        """Make some fields unavailable."""
        self.show(dict.fromkeys(fields, UNAVAILABLE))
