"""Models and engines for exotics on an equity or an FX rate."""
