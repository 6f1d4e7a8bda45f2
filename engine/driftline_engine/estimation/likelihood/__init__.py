"""Maximum likelihood for one-factor models."""
