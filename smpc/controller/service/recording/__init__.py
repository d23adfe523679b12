"""The field log: MCAP segments that hold enough to run the drive again. See docs/logs.md."""
