"""The operators' deterministic steps."""
