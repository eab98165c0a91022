"""Hager ECR and ECA meters, after revision 1.14 of their Modbus tables."""

from .meter import Hager
from .models import MODELS

__all__ = ["MODELS", "Hager"]
