"""Rules, MPC, PSO and trained policies."""
