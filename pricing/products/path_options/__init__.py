"""Payoffs of several prices, or of a price's path. Each is a term sheet and a script."""
