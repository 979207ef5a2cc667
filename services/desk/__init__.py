"""A desk's inputs: its folder, settings and trade files."""
