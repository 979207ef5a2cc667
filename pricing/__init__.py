"""Pure mathematics: no Ray, Redis, clock or files."""
