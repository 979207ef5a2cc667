"""Quotes, fixings, dates, conventions and the readers of their files."""
