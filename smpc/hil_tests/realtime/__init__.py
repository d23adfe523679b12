"""The rig on the wall clock, wired to the real service in a process of its own."""
