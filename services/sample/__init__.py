"""The synthetic sample desk."""
