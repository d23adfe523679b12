"""From a state and forecasts to a plan: lane, reference, passing order, and the calls to the SMPC."""
