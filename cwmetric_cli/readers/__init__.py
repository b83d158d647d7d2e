"""One module an input form, and the one that tells them apart."""
