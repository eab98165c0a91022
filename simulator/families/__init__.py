"""One simulated meter family per module or package."""
