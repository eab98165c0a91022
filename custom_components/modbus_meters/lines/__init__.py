"""Which port a hub holds, and how: its own, a shared one, or one it listens to."""
