"""Where we and the others will be when this tick's command begins to act."""
