"""A configured meter while it runs: its entry data, stored memory and repairs."""
