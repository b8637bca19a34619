"""Fields of MKV's and MP4's track headers that FFmpeg neither reads nor writes."""
