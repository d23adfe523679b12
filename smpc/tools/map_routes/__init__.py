"""`smpc route` on a map: the route, the lanes of the others, and a picture."""
