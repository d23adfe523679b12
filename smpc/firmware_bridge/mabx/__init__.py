"""The link to the dSPACE MicroAutoBox II, and the guard on what it is sent."""
