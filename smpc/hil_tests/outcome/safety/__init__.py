"""The judge of the safety campaign. It works on true states, and shares no code with the controller's safety."""
