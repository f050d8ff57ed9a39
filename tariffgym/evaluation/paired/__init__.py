"""Comparing stored results on the same episodes."""
