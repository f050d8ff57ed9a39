"""From a scenario, dates and a seed to the arrays of an episode."""
