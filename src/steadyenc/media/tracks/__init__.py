"""What the tracks beside the video share: their choice, their labels and their place in time."""
