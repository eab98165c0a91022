"""The models by code, and the groups of rows that they may have."""

from ..codecs import octets

TARIFFS = (1, 2, 3, 4)
MAKER = octets(0x0002, 4)

# The codes look decimal but are hexadecimal. Each "-M" follows its plain model.
_DVH_CODES = {
    "DVH5141": (0x01, 0x02),
    "DVH5151": (0x03, 0x04),
    "DVH5161": (0x05, 0x06),
    "DVH5251": (0x07, 0x08),
    "DVH5241": (0x09, 0x10),
    "DVH5261": (0x11, 0x12),
    "DVH5341": (0x13, 0x14),
    "DVH5361": (0x15, 0x16),
    "MDVH5181": (0x17, 0x18),
    "MDVH5281": (0x19, 0x20),
    "MDVH5381": (0x21, 0x22),
    "DVH5351": (0x23, 0x24),
    "MDVH5191": (0x25, 0x26),
    "MDVH5291": (0x27, 0x28),
    "MDVH5391": (0x29, 0x30),
}
MODELS = {
    base + code: name.replace("DVH", letters) + suffix
    for base, letters in ((0x000, "DVH"), (0x100, "DDH"))
    for name, codes in _DVH_CODES.items()
    for code, suffix in zip(codes, ("", "-M"), strict=True)
}

SCHEDULE = range(0x0580, 0x05F0)
HOLIDAYS = range(0x05F0, 0x07D0)
HOLIDAY_NAMES = range(0x07D1, 0x0E11)

# The document's colours, which said what a model has, are lost. So each group of
# rows that belong together is probed, and is known by its first address. Those are
# stored, so a group keeps its start.
GROUPS = (
    range(0x0002, 0x0017),
    range(0x0078, 0x0089),
    range(0x0089, 0x008A),
    range(0x008A, 0x008C),
    range(0x0099, 0x009A),
    range(0x009A, 0x009B),
    range(0x009B, 0x009E),
    range(0x009E, 0x00A2),
    range(0x00A2, 0x00A3),
    range(0x00A3, 0x00A5),
    range(0x00A5, 0x00A6),
    range(0x00A6, 0x00B2),
    range(0x00B2, 0x00B4),
    range(0x00B4, 0x00B5),
    range(0x00B5, 0x00B9),
    range(0x00B9, 0x00F9),
    range(0x00F9, 0x00FA),
    range(0x0178, 0x019C),
    range(0x01C1, 0x0221),
    range(0x0221, 0x0281),
    *(range(start, start + 4) for start in range(0x0281, 0x0301, 0x10)),
    range(0x0301, 0x031D),
    range(0x031D, 0x0320),
    range(0x0320, 0x033C),
    range(0x033C, 0x0358),
    range(0x0358, 0x035C),
    range(0x035C, 0x0374),
    range(0x0374, 0x037E),
    range(0x037E, 0x0388),
    range(0x0388, 0x0393),
    range(0x0393, 0x03B1),
    range(0x03E9, 0x03EB),
    range(0x0400, 0x0568),
    range(0x0568, 0x056A),
    SCHEDULE,
    HOLIDAYS,
    HOLIDAY_NAMES,
)
