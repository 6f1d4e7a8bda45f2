"""The HTTP API. It validates, stores and waits; it computes nothing, and never loads numba."""
