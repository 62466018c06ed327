"""One file for each family of copulas, or for a few close ones."""
