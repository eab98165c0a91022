"""The HAN port of E-REDES smart meters, in its 2017 and 2020 editions."""

from .clock import UNSPECIFIED
from .demand import DemandPeriod
from .meter import Eredes
from .profile import Entry, Status
from .state import MODELS

__all__ = ["MODELS", "UNSPECIFIED", "DemandPeriod", "Entry", "Eredes", "Status"]
