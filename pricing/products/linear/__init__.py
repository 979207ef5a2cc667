"""Products whose every flow is linear in the curves: swaps, bonds, futures and FX forwards."""
