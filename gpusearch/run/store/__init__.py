"""Runs as HDF5 files. The layout is in docs/run-files.md."""
