"""The part of parameter space that a search covers: its bounds, its shape and its signals."""
