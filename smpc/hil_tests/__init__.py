"""The bench: a plant, traffic and emulated devices, run in lock-step or against the real service."""
