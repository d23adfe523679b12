"""Road, prediction, planning, the stochastic MPC and the supervisor; and the service that runs them."""
