"""The real service on the wall clock: its ticks, and a long run."""
