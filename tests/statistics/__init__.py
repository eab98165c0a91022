"""The recorder's sums through all that can happen to a meter."""
