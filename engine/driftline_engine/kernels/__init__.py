"""Compiled inner loops. They take only arrays and numbers, so nothing compiles for a request."""
