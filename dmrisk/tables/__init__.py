"""Data files, as people save them, into arrays; and arrays into CSV and Parquet."""
