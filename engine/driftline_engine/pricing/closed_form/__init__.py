"""Formulas for models whose drift and variance are linear in the rate."""
