"""How a turn of an exact search ends."""

OPEN, FOUND, REFUTED, TOO_DEEP = range(4)
