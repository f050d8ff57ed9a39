"""How parameters give series and pick steps."""
