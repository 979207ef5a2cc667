"""What trades compile to, and the only code with derivatives."""
