"""Timestamps and frame rates."""
