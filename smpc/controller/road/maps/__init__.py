"""One reader per map format. Each gives the same lane network, `road.network.Network`."""
