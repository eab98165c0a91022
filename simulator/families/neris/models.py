"""The meter types of register 0x0042."""

# Each type is followed by its -M variant, in codes that count like decimals.
_TYPES = (
    (0x01, 0x02, "D{}H5141"),
    (0x03, 0x04, "D{}H5151"),
    (0x05, 0x06, "D{}H5161"),
    (0x09, 0x10, "D{}H5241"),
    (0x07, 0x08, "D{}H5251"),
    (0x11, 0x12, "D{}H5261"),
    (0x13, 0x14, "D{}H5341"),
    (0x23, 0x24, "D{}H5351"),
    (0x15, 0x16, "D{}H5361"),
    (0x17, 0x18, "MD{}H5181"),
    (0x19, 0x20, "MD{}H5281"),
    (0x21, 0x22, "MD{}H5381"),
    (0x25, 0x26, "MD{}H5191"),
    (0x27, 0x28, "MD{}H5291"),
    (0x29, 0x30, "MD{}H5391"),
)

MODELS = {
    series + code: name.format(letter) + suffix
    for series, letter in ((0x000, "V"), (0x100, "D"))
    for plain, variant, name in _TYPES
    for code, suffix in ((plain, ""), (variant, "-M"))
}


def has_transformers(model: int) -> bool:
    """Return whether a type is of the 53 series, taken to be the one behind CTs."""
    return "H53" in MODELS.get(model, "")
