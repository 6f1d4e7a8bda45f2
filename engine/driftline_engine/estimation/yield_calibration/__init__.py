"""A price of risk, or a risk-neutral drift, fitted to a history of zero yields."""
