"""The result table, its file formats, its terminal view and its plots."""
