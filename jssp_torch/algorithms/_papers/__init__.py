"""The published algorithms, one file a paper. docs/papers.md has their sources and results."""
