"""Forwards and European options on an equity or an FX rate, other than FX forwards."""
