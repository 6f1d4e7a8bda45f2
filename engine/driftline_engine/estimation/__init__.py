"""Estimators that take a rate history to a model."""
