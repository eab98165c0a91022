"""The HAN port of E-REDES smart meters, in its 2017 and 2020 editions."""

from .clock import UNSPECIFIED
from .demand import DemandPeriod
from .meter import MODELS, Eredes
from .profile import Entry, Status

__all__ = ["MODELS", "UNSPECIFIED", "DemandPeriod", "Entry", "Eredes", "Status"]
