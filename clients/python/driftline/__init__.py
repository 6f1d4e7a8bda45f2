"""The Python SDK for Driftline."""

__version__ = "0.1.0"
