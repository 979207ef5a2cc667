"""Credit default swaps, and the default risk of bonds."""
