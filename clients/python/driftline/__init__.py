"""The Python SDK for Driftline."""
