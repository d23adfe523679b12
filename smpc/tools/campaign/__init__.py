"""The one runner under every campaign: many runs, on this computer or on a Dask cluster. See docs/campaigns.md."""
