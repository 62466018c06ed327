"""The values of `--method`. Each module defines `solve(problem) -> Answer`."""
