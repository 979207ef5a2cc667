"""Counterparty exposure by simulation, one netting set at a time, and the XVA that follows from it."""
