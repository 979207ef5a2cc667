"""The Gaussian short rate of one to three factors."""
