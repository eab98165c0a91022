"""Makes sense of another master's traffic, and sends nothing."""
