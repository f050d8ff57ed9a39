"""Evaluation, sharing of costs, investment and reports."""
