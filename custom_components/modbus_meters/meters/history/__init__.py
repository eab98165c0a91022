"""The past that some meters store, and how it becomes hours."""

from .source import Entry, History, Track

__all__ = ["Entry", "History", "Track"]
