"""Faults, the supervisor that answers them, and the fallback that needs no optimiser."""
