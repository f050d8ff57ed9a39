"""What an online agent believes about the future."""
