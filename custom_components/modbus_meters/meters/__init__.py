"""What the registers mean. Uses the bus, and knows no Home Assistant."""
