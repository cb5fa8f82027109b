"""The default solver. `evolution` is its loop; `classic` and `constrained` give it their breeding and search."""
