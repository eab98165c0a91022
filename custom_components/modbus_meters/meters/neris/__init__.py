"""NERIS DVH5x, MDVH5x, DDH5x and MDDH5x."""

from .meter import Neris

__all__ = ["Neris"]
