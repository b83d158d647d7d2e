"""The parts of a follow-up: the stages to choose from, the shortest ladder, and its boxes."""
