"""Cheyette's short rate of one factor, with a skew."""
