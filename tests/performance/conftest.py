"""These tests run many exchanges."""

from tests.reliability.conftest import without_debugging  # noqa: F401
