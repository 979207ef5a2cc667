"""Barriers, touches, Americans and Asians, on an equity or an FX rate."""
