"""Run folders: creating, writing and finding them."""
