"""Bytes to messages and back. Codecs do no I/O; only `transports` opens devices."""
