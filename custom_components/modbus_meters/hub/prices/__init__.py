"""The prices that an owner enters."""
