"""Scenarios, episodes and the compiled simulator."""
