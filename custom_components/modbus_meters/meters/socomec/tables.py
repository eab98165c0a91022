"""The tables that a Countis may have, and how it stores numbers."""

from ..codecs import Integer

U16 = Integer(2, missing=0xFFFF)
S16 = Integer(2, signed=True, missing=0x7FFF)
U32 = Integer(4, missing=0xFFFFFFFF)
S32 = Integer(4, signed=True, missing=0x7FFFFFFF)

OVERFLOW = 0x9000
ADDRESS = 0x7300
CLOCK = 0x7500

# Each ends with the last word that is used. Reserved words inside can be read.
TABLES = (
    range(0x6580, 0x659E),
    range(0x6700, 0x6715),
    range(0x6721, 0x6765),
    range(0x6781, 0x6785),
    range(0x7200, 0x7207),
    range(0x7208, 0x720A),
    range(ADDRESS, ADDRESS + 1),
    range(CLOCK, CLOCK + 7),
    range(0x7600, 0x761A),
    range(0x8000, 0x801E),
    range(0x8100, 0x8106),
    range(OVERFLOW, OVERFLOW + 9),
    range(0x9E60, 0x9E62),
    range(0xC550, 0xC588),
    range(0xC650, 0xC666),
    range(0xC6A0, 0xC6C6),
    range(0xC700, 0xC716),
    range(0xC800, 0xC826),
)
