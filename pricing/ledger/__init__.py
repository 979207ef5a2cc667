"""What trades have paid, and the balances and closes that P&L rests on."""
