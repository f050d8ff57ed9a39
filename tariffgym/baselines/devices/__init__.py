"""The constraints of each device in model/devices. None loops over steps or cars."""
