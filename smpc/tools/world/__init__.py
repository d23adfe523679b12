"""Vehicle in the loop: virtual worlds around a real car. See docs/world.md."""
