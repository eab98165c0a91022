"""The quarter hours of the clock."""

HOUR = 3600
QUARTER = 900


def quarter_of(moment: float) -> int:
    """Return the start of the quarter hour that a moment lies in.

    Every zone is whole quarter hours from UTC, so they begin together everywhere.
    """
    return int(moment // QUARTER) * QUARTER
