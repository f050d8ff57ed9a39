"""What a device and a charge are made of. Nothing here names a particular one, or knows what a scenario is."""
