"""The models, and which input registers each of them fills."""

from dataclasses import dataclass, replace


def _pairs(first: int, last: int) -> set[int]:
    return set(range(first, last + 1, 2))


_COMMON = {0x0048, 0x004A, 0x0156}
_ONE_PHASE = _COMMON | {*range(0x0000, 0x001F, 6), 0x0046, 0x004C, 0x004E}
_THREE_PHASES = (
    _COMMON
    | _pairs(0x0000, 0x0022)
    | {0x0034, 0x0038, 0x003C, 0x003E, 0x0046, 0x00C8, 0x00CA, 0x00CC, 0x00E0}
)
_DEMAND = {0x0054, 0x0056}
_SDM72 = _COMMON | {0x0034, 0x0180, 0x0184, 0x0186, 0x0500, 0x0502}


@dataclass(frozen=True, slots=True)
class Model:
    """One product. Where no source gives a code or a serial number, both read zero."""

    code: int
    phases: int
    rows: set[int]
    """The first address of each float that function 4 gives."""
    baudrate: int = 9600
    read_limit: int = 80
    has_serial: bool = True
    has_wiring: bool = False

    @property
    def is_sdm72(self) -> bool:
        """Return whether it has the resettable counters that Modbus can clear."""
        return self.rows >= _SDM72


_SDM630 = Model(
    0x0070,
    3,
    _THREE_PHASES
    | _DEMAND
    | {0x004C, 0x004E}
    | _pairs(0x00EA, 0x00F4)
    | _pairs(0x015A, 0x0164),
    has_wiring=True,
)

MODELS = {
    "SDM120": Model(0x0020, 1, _ONE_PHASE | _DEMAND, baudrate=2400),
    "SDM220": Model(0, 1, _ONE_PHASE, has_serial=False),
    "SDM230": Model(
        0, 1, _ONE_PHASE | _DEMAND | {0x0180, 0x0182}, baudrate=2400, has_serial=False
    ),
    "SDM630": _SDM630,
    "SDM630-early": replace(_SDM630, code=0),
    "SDM630MCT": replace(_SDM630, code=0x0079, read_limit=60),
    "SDM72D-M-v1": Model(0x0200, 3, _SDM72, read_limit=60, has_serial=False),
    "SDM72D-M-v2": Model(
        0x0089, 3, _SDM72 | _THREE_PHASES | {0x018C}, read_limit=60, has_wiring=True
    ),
}
