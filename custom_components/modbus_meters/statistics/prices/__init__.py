"""What a kWh cost at any time, also where an entity tells the price."""
