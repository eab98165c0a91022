"""The wire. Knows no meter and no Home Assistant."""
