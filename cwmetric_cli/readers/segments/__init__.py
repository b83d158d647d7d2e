"""Segment lists and data-quality flags."""
