"""Encode H.264 and HEVC so that the worst frames are as good as they can be."""
