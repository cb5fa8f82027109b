"""The benchmark formats and the shop file, which need no mapping."""
