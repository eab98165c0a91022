"""How large each value is, and which meters have it."""

from .values import CLOCK_SIZE

CLOCK = 0x0001
SERIAL_NUMBER = 0x0002
ACCESS_PROFILE = 0x0008
STATUS = 0x0009
CALENDAR_NAME = 0x000A
PROFILE_COLUMNS = 0x0080
# The columns' size differs between editions, so no other value depends on it.
READ_ALONE = frozenset({ACCESS_PROFILE, STATUS, PROFILE_COLUMNS})

THREE_PHASE_ONLY = frozenset(
    {
        *range(0x001C, 0x0022),
        *range(0x006E, 0x0079),
        *range(0x007C, 0x007F),
        *range(0x0087, 0x00B1),
        *range(0x00B4, 0x00B8),
        *range(0x00B9, 0x00BD),
        *range(0x00C0, 0x00C8),
        *range(0x00CA, 0x00D2),
    }
)

# Every value that is not listed has four bytes.
_OTHER_SIZES = {
    1: (0x0007, 0x000B, 0x0013, 0x0084),
    2: (
        STATUS,
        *range(0x006C, 0x0073),
        *range(0x007B, 0x0080),
        *range(0x00B9, 0x00BE),
        *range(0x00BE, 0x00D2, 2),
    ),
    5: (0x0004, 0x0005, 0x0006),
    6: (0x0003, CALENDAR_NAME),
    10: (SERIAL_NUMBER,),
    CLOCK_SIZE: (
        CLOCK,
        0x0023,
        0x0025,
        *range(0x0051, 0x006C, 2),
        *range(0x0094, 0x00AB, 2),
    ),
    30: (0x0014,),
    32: (ACCESS_PROFILE,),
}


def sizes(edition: int) -> dict[int, int]:
    """Return the bytes of each value in the edition of 2017 or of 2020."""
    last, columns = (0x0086, 8) if edition == 2017 else (0x00D1, 14)
    listed = {at: size for size, addresses in _OTHER_SIZES.items() for at in addresses}
    listed[PROFILE_COLUMNS] = columns
    return {address: listed.get(address, 4) for address in range(1, last + 1)}


def addresses(edition: int, *, three_phase: bool) -> set[int]:
    """Return the addresses that a meter has."""
    return set(sizes(edition)) - (set() if three_phase else THREE_PHASE_ONLY)
