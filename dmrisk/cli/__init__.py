"""The command line. Nothing here imports NumPy before a command runs, so `--help` is quick."""
