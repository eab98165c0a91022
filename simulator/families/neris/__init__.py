"""NERIS (M)DVH5x and (M)DDH5x, from the mapping MAP_H5_ACN_E, edition 5.

No capture of these meters exists. Each module says how it reads what the
document leaves open; `curves` gives the layout of the load-curve rings.
"""

from .alarms import Event
from .curves import Checksum, CurveEvent, Point
from .meter import Neris
from .models import MODELS
from .readings import Quantity
from .rows import Group
from .settings import AUTO, InstallerRight, UserRight
from .tariffs import Holiday, TariffRange

__all__ = [
    "AUTO",
    "MODELS",
    "Checksum",
    "CurveEvent",
    "Event",
    "Group",
    "Holiday",
    "InstallerRight",
    "Neris",
    "Point",
    "Quantity",
    "TariffRange",
    "UserRight",
]
