"""Compiled controllers: they turn a few numbers, or none, into an action for every device."""
