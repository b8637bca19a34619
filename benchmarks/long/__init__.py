"""Benchmarks of long videos: joins, length, memory, workers, and an estimate for clusters."""
