"""Slow work, as Ray tasks."""
