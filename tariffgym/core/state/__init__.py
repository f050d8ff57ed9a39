"""An episode at one step as plain arrays, and what compiled methods see of it."""
