"""Recordings as CSV. Each function returns a note on whatever gave no row."""
