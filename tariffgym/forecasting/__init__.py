"""What an operator expects: one forecaster of inputs and arrivals, and one outlook on a billing period's peaks."""
