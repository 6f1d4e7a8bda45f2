"""Finite differences in the short rate."""
