"""The slow models behind adjusted trades."""
