"""Models as data: formulas or tables that give a drift and a variance on any grid. Free of numba."""
