"""The sampling engine: points, look-up tables, summaries and executors."""
