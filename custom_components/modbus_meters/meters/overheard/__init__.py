"""A meter that another master polls, known only from what passes on the line."""
