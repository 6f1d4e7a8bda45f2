"""Valuation by closed form, finite differences, simulation and local linear approximation."""
