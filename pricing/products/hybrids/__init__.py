"""Long-dated FX and equity–FX products, valued in the hybrid models."""
