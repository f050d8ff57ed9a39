"""Scoring the power that a site's devices were measured to draw."""
