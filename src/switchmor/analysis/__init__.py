"""Error estimates and bounds, stability, reachable sets."""
