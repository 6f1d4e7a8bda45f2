"""Instruments, each resolved once into the timed payments and exercise rights that a solver sees."""
