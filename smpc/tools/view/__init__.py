"""`smpc view`: a live page on loopback. It shows, and commands nothing."""
