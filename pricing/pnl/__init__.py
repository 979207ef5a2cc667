"""P&L: where the day starts, what explains the move since, and how one day becomes the next."""
