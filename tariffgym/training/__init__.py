"""What learners are trained on and with. It may use hindsight, as nothing here acts online."""
