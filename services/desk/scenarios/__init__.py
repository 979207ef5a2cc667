"""The files that describe a desk's stresses and history."""
