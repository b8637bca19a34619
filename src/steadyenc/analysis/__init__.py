"""What can be learned from source pictures alone."""
