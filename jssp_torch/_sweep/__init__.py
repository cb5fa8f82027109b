"""Sweeps: many runs from one plan, stored one by one."""
