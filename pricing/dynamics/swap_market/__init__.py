"""The swap market model of the co-terminal swap rates."""
