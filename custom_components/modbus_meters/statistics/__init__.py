"""Makes the recorder's sums change only by what was counted.

The recorder takes the change between two rows from the two states, whoever showed
them, and starts from zero when the earlier row is gone. So each counter has a book
of what it showed, and each new row is checked against that once.
"""
