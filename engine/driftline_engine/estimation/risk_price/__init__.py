"""The price of risk from the past returns of bonds, and what it shares with calibration to yields."""
