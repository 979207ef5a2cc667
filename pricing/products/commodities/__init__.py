"""Forwards, swaps and options on commodities."""
