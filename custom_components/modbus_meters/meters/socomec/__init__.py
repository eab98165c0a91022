"""Socomec Countis E."""

from .meter import Socomec

__all__ = ["Socomec"]
