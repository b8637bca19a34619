"""Labels and fits the learned models."""
