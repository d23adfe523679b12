"""Families of scenarios that code generates."""
