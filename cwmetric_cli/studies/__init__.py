"""What is built from many metrics."""
