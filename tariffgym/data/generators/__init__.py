"""Seeded stand-ins for data that is not public."""
