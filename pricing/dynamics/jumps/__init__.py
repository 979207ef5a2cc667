"""Prices that jump (Ekstrand 8). Europeans come from the characteristic function, and the rest from paths."""
