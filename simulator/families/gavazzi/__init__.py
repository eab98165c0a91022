"""Carlo Gavazzi meters: `Gavazzi` is the 300 series, and each other has a class."""

from .em24 import Em24, Em24Ethernet, Series27
from .em100 import Em100
from .em500 import Em500
from .logger import DayRecord, LogFormat
from .meter import Gavazzi
from .models import FOREIGN_CODES, MODELS
from .series import Series

__all__ = [
    "FOREIGN_CODES",
    "MODELS",
    "DayRecord",
    "Em24",
    "Em24Ethernet",
    "Em100",
    "Em500",
    "Gavazzi",
    "LogFormat",
    "Series",
    "Series27",
]
