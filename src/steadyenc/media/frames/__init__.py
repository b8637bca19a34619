"""Decodes a feed into exact, filtered frames, by range."""
