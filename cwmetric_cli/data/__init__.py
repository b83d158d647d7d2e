"""What was observed: the SFT set, segments, and the cache."""
