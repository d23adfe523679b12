"""The `smpc` command, playback, pictures and benchmarks."""
