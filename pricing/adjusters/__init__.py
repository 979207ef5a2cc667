"""Slow trades at tick speed: a full valuation now and then, and between them a portfolio of hedges."""
