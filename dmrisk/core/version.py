"""Versions of the package and of the files that it reads and writes."""

VERSION = "0.1.0"
SPEC_VERSION = 1
RESULT_FORMAT = 1
