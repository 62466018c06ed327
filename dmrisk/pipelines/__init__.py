"""Each command's stages in order, and the runner that gives them a folder."""
