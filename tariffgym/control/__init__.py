"""The one door for online agents: a controller, the view that it acts on, and the loop that plays it."""
