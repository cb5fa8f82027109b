"""Local search for any objective and any constraints. The classic makespan problem has faster kernels of its own."""
