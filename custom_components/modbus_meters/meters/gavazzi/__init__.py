"""Carlo Gavazzi EM330, EM331, EM340, EM341, ET330 and ET340."""

from .meter import Gavazzi

__all__ = ["Gavazzi"]
