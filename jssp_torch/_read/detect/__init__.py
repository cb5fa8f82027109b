"""Proposing a mapping for a file's tables. All guessing is here, and ends up in the mapping."""
