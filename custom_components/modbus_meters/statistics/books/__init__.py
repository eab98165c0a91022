"""Keeps the sums of the live counters true, whatever the recorder meets."""
