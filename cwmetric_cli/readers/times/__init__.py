"""Tables of SFT times."""
