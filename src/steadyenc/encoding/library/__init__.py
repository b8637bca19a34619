"""Encodes many files, so that the copies can replace their originals."""
