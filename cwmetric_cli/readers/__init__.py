"""A subpackage or a module for each thing that is read.

    points/     --points: toplists, grids, .loudest, .cff and .par files
    segments/   segment lists and flags: text, JSON, XML, HDF5, FITS
    times/      tables of SFTs' times and ASDs
    noise/      noise curves and ComputePSD's outputs
    sft/        binary SFTs
    ingest/     from all the inputs of ingest-sfts to one SFT set
    result/     what another command wrote, in any format
    banks, weights, ephemerides: --bank, --weights, and LALSuite's tables of the Earth and Sun

Under them, `tables/` opens a table in any container, `text/` parses text, and `raw_bytes` reads
files and pipes within bounds. Where a thing has several forms, its `read.py` tells them apart.
"""
