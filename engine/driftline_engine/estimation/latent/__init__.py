"""Filters for a latent volatility factor, as in the families `sv1` to `sv3`."""
