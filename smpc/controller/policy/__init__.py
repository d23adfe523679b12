"""The stochastic MPC. Array axes: J joint modes, N steps, R rows per step. See docs/method.md."""
