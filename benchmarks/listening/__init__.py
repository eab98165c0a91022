"""Soaks a hub that only listens, and measures what listening costs."""
