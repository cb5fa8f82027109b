"""Grids and a mapping give a shop. Nothing here reads a header's words or guesses a column's role."""
