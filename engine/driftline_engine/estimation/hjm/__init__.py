"""The posterior of a Markovian HJM volatility, from histories of simple rates."""
