"""Devices. Opening one may fail with a remedy; after that no call blocks or raises, and each does bounded work."""
