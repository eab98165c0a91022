"""Lengths of time in seconds, and the quarter hours of the clock."""

QUARTER_HOUR = 900
HOUR = 3600
DAY = 24 * HOUR


def quarter_of(moment: float) -> int:
    """Return the start of the quarter hour that a moment lies in.

    Every zone is whole quarter hours from UTC, so they begin together everywhere.
    """
    return int(moment // QUARTER_HOUR) * QUARTER_HOUR
