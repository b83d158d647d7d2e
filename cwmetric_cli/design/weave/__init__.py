"""The parts of a set-up file for lalpulsar_Weave, and what Weave will do with it."""
