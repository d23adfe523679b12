"""What other drivers may do, and how likely each is."""
