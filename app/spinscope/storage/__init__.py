"""Run folders: a manifest, and one HDF5 file for each attempt at a shot."""
