"""Muxes coded frames with all else that their source holds, and checks the finished file."""
