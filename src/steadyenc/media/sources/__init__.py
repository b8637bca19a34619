"""Opens an input as a `Source`: its start, its filters and the form of its pictures."""
