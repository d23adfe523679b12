"""The fault campaign: what the bench injects, what it expects, and how it judges the response."""
