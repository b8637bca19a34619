"""Cuts, joins and burnt-in subtitles: one source that is made of several plain ones."""
