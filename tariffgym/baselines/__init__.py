"""All that sees the future: the optimum and its bound, the papers' methods, and perfect forecasts."""
