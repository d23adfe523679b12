"""Reading field logs: playback, re-emission and saved problems."""
