"""FX models with stochastic interest rates in both currencies, after Grzelak and Oosterlee (2011)."""
