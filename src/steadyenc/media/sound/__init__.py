"""Sound tracks, copied or converted."""
