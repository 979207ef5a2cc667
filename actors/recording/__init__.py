"""Runs kept as Parquet files, and played again from them."""
