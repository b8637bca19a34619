"""What a file says about itself: tags, chapters, attachments, timecode and HDR data."""
