"""Carlo Gavazzi EM24, and the EM and ET meters of the 100, 300 and 500 series."""

from .meter import Gavazzi

__all__ = ["Gavazzi"]
