"""Binary arrays: NumPy's files, HDF5, and .fvecs with its relatives."""
