"""Models of several prices, or of one that is paid in another currency. Each keeps every smile."""
