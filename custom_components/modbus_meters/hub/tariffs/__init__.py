"""Which tariff ruled on a running meter, and which will."""
