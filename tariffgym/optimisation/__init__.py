"""The one linear program of a snapshot, and the ways to solve it. The optimum and the planners both use it."""
