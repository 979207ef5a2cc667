"""The HTTP API of a running service."""
