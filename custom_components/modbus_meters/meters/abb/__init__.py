"""ABB B21, B23, B24, A43 and A44."""

from .meter import Abb

__all__ = ["Abb"]
