"""One folder for each command: how it runs, its result, and how that is shown."""
