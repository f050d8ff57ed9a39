"""The tariffgym command."""
