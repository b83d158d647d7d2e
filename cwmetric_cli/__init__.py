"""Continuous-wave parameter-space metrics for data with gaps and varying noise."""
