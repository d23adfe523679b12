"""CAN logs as loggers write them, read in bounded pieces. `log.py` is the way in; each other file knows one format."""
