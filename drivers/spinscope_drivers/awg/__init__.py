"""RF generators."""
