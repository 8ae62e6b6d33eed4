"""Search for a route on a processor, and carry its errors through the routed circuit."""
