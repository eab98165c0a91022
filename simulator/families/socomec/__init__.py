"""Socomec Countis meters."""

from .meter import Socomec
from .models import FOREIGN_MODELS, MODELS, Table

__all__ = ["FOREIGN_MODELS", "MODELS", "Socomec", "Table"]
