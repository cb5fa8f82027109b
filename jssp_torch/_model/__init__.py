"""What a shop and a schedule are. Nothing here imports torch until a tensor is asked for."""
