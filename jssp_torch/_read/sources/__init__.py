"""Bytes to text, grids of cells and JSON trees. Nothing here knows what a shop is."""
