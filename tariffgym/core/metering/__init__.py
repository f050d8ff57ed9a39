"""Metered power, as bills see it."""
