"""Lattices, how they lie in a region, and the templates and the time that this takes."""
