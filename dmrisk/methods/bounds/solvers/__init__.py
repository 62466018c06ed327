"""The values of `--method`. Each is a function from a `Problem` to its `RawBounds`, listed in `solve.SOLVERS`."""
