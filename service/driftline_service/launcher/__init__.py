"""Runs the whole service on one machine: Valkey, a worker and a gateway."""
