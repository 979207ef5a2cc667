"""Other systems' files: ORE portfolios and set-ups, and FpML confirmations."""
