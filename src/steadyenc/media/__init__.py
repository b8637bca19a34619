"""Probing, decoding and muxing, through PyAV."""
