"""The dialogs that set up a hub and its meters."""
