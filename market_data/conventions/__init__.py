"""Market conventions as data: the built-in tables, and a desk's additions."""
