"""The statistics that come from a meter's memory: energy, tariffs and cost."""
