"""The ways in which a shop is laid out in a grid, a tree or a text."""
