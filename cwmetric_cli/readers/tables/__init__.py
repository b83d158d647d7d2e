"""A table of named columns in any container: text, FITS, ECSV, or a result's HDF5 and JSON."""
