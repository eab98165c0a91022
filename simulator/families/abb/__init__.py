"""ABB meters of the A and B series."""

from .meter import MODELS, Abb

__all__ = ["MODELS", "Abb"]
