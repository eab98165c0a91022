"""Finds out which of several published tariff maps a meter follows."""
