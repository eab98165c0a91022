"""Electricity meters on a timed Modbus line, written from the makers' documents."""
