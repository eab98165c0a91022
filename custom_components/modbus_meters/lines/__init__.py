"""Which port a hub holds, and how: its own, or one that it shares."""
