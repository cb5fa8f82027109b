"""Exact searches for small shops. Each can be paused, and finds a better schedule or shows that there is none."""
