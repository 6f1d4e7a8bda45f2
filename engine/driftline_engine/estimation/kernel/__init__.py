"""Kernel estimates of density, drift and volatility, for any number of factors."""
