"""The one loop that runs every algorithm: budget, progress, history, interruption and checkpoints."""
