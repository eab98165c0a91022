"""The dialogs of a hub that only listens."""
