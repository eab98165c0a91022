"""Long stretches of polling, without the loop's debugging."""

from tests.reliability.conftest import without_debugging  # noqa: F401
