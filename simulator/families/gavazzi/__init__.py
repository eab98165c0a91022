"""Carlo Gavazzi EM300 and ET300 meters."""

from .logger import DayRecord, LogFormat
from .meter import Gavazzi
from .models import FOREIGN_CODES, MODELS

__all__ = ["FOREIGN_CODES", "MODELS", "DayRecord", "Gavazzi", "LogFormat"]
