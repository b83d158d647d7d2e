"""The parts of `optimize`: which set-ups there are, what each gives, and the way to the best."""
