"""Fitting the predictor to recorded tracks, and scoring it on others."""
