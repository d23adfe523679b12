"""Argument handling, a module per group of commands."""
