"""File readers and profile generators."""
