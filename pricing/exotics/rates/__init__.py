"""Hull–White, and the engines that value a right to enter a swap in it."""
