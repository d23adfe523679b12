"""Signals from the car's own CAN bus, mapped from any DBC by a profile."""
