class BridgeError(Exception):
    """A device or a DBC cannot be used. The text names it and gives the remedy."""
