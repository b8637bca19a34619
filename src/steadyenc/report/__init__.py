"""Statistics files and the HTML page."""
