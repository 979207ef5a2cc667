"""The one-factor Markov-functional model, fitted to the whole smile of each co-terminal swaption."""
