"""General formats for arrays: NumPy's, HDF5 and Matrix Market."""
