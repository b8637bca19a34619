"""Which picture size looks best at a bitrate, by trial encodes of excerpts and several judges."""
