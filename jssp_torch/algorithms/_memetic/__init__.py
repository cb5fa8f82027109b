"""The default solver. `evolution` is its loop; `classic`, `constrained` and `staffed` give it their breeding and
search."""
