"""Maximum likelihood for one-factor models, and for those with a latent volatility."""
