"""Geometry: the local frame, curves, the route and the lane map."""
