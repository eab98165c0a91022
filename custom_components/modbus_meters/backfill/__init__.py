"""Imports the meters' own memory into Home Assistant's statistics."""
