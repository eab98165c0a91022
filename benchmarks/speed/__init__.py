"""How close the integration comes to the limits of the line and of the host."""
