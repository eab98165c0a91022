"""Eastron SDM meters."""

from .meter import Eastron
from .models import MODELS

__all__ = ["MODELS", "Eastron"]
