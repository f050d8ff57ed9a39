"""The optimum's program over a short horizon, on futures that are only assumed."""
