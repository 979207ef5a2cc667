"""Redis and Ray plumbing. Knows nothing of markets."""
