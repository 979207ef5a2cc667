"""Swaps, bonds, caps and floors on a price index."""
