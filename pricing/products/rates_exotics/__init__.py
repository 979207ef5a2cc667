"""Trades that hold a right to enter, or to cancel, a swap on one of several dates."""
