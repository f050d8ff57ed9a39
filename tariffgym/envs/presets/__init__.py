"""The papers' systems, each as the fields of a scenario file."""
