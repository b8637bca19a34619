"""Measures of a picture against its source."""
