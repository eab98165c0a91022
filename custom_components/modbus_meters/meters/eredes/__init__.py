"""The HAN port of the Portuguese E-REDES smart meter (EMI)."""

from .meter import Eredes

__all__ = ["Eredes"]
