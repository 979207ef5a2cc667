"""Parameters of rate models, estimated from a history of yields."""
