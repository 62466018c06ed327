"""The types in which results are stated. Each command adds its own in `commands/<name>/result.py`."""
