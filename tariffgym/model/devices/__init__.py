"""One file a device: its parameters, its record and its step."""
