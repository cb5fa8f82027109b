"""Local search for any objective and any rules. The classic makespan problem has faster kernels of its own."""
