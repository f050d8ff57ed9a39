"""Gymnasium environments whose reward is an electricity bill."""
