"""The values of `--method`. Each is a function from a `Problem` to an `Answer`, listed in `solve.SOLVERS`."""
