"""Real-time stochastic MPC for a test vehicle."""

__version__ = "0.1.0"
