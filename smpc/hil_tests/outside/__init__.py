"""Traffic that we did not write: CommonRoad recordings and highway-env, behind the bench's own devices."""
