"""Hager ECR and ECA."""

from .meter import Hager

__all__ = ["Hager"]
