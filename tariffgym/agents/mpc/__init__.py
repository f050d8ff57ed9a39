"""Model predictive control: a plan for the day, and a follower that keeps to it and to the peak between plans."""
