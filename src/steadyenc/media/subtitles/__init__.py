"""Subtitle tracks and subtitle files."""
