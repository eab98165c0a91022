"""Measures the integration against the simulator."""
