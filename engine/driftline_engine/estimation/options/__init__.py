"""Calibration of a one-factor model to caps, floors and swaptions."""
