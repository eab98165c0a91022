"""Eastron's SDM meters."""

from .meter import Eastron

__all__ = ["Eastron"]
