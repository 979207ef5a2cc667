"""What Redis keeps from one run to the next."""
