"""Payoffs of any number of prices on any days, written as a script over their paths."""
