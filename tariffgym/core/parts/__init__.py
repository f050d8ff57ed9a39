"""What authors subclass, and what a device or a charge sets itself up with."""
