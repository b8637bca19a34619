"""Controllers and the buffer model: numbers in, numbers out."""
