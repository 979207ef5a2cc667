"""Closes, trade events and intraday samples: committed to Redis, and moved from there to Parquet."""
