"""The process around the core: configuration, decoding, scheduling, the gain worker and the operator's socket."""
