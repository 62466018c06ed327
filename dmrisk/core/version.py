"""Versions of the package and of the files that it reads and writes."""

VERSION = "0.2.0"
"""Raise it whenever draws or figures change: `runs verify` asks one release for the same digits."""
SPEC_VERSION = 1
RESULT_FORMAT = 1
