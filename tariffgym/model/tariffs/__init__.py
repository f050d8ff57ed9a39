"""Tariffs, their charges, and the two independent ways of billing them."""
