"""A web server for trying a ladder out on this machine, and its player."""
