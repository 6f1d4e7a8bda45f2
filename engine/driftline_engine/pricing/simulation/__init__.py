"""Monte Carlo in the short rate."""
