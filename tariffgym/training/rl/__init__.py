"""Training with Stable-Baselines3. Importing these modules needs the `rl` extra."""
