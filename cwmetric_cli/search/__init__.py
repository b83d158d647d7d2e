"""`Search`: a set-up on real data, and the metrics and mismatches that it gives."""
