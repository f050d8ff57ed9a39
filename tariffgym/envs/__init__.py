"""Gymnasium, vector and PettingZoo faces of the simulator, and the presets."""
