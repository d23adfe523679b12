"""Codecs of the OxTS RT3000."""
