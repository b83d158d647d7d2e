"""The measured loss of random signals, in an endless lattice or in a bank from a file."""
