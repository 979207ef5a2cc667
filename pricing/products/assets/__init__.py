"""Products on an equity, and those that may be on either an equity or an FX rate."""
