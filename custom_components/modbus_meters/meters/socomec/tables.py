"""The tables that a Countis may have."""

OVERFLOW = 0x9000
ADDRESS = 0x7300
CLOCK = 0x7500

# By start and length. Reserved words inside a table can be read.
_LENGTHS = {
    0x6580: 66,
    0x6700: 33,
    0x6721: 96,
    0x6781: 16,
    0x7200: 7,
    0x7208: 2,
    CLOCK: 7,
    0x7600: 27,
    0x8000: 48,
    0x8100: 6,
    OVERFLOW: 11,
    0x9E60: 2,
    0xC550: 62,
    0xC650: 65,
    0xC6A0: 50,
    0xC700: 65,
    0xC800: 50,
}
TABLES = tuple(range(start, start + length) for start, length in _LENGTHS.items())
