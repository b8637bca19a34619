"""Runs controllers around encoders: passes, chunks and checkpoints."""
