"""Commodities: forward curves, contract calendars, smiles and the curve model."""
