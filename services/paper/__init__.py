"""The numerical experiments of Grzelak and Oosterlee (2011), run on our hybrid models."""
