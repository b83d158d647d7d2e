"""Noise curves and spectra."""
