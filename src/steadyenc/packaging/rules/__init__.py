"""Checks a ladder's files against Apple's HLS authoring rules and the DASH standard."""
