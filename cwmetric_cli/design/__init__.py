"""From metrics to whole searches: regions, lattices, banks, cost, sensitivity and set-ups."""
