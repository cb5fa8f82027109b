"""Files to the model: `sources` turn bytes into grids and trees, and `layouts` hand those to the builder."""
