"""What the planner takes each kind of work to cost, in seconds on two cores.

Only the ratios matter, and they are constants so that the same call always takes the same route.
`bench/calibrate.py` measures those of the kernels and of plain files on the machine at hand.
"""

#: One read with one vector, for each entry that a chunk stores.
DENSE_ENTRY, SPARSE_ENTRY, GENOTYPE = 0.3e-9, 1e-9, 0.06e-9
#: What each further vector adds, as a share of that.
DENSE_VECTOR_SHARE, SPARSE_VECTOR_SHARE, GENOTYPE_VECTOR_SHARE = 0.15, 0.12, 0.4
#: The same with sums in float32, and on a narrow copy.
SPARSE_FLOAT32_VECTOR_SHARE, COPY_VECTOR_SHARE = 0.09, 0.35
#: A pass over a narrow copy, as a share of one over float64.
COPY_SHARE = 0.12

#: Converting an entry in NumPy, for a kernel to read.
CONVERTED_ENTRY = 2e-9
#: Choosing or transforming a chunk's entries, in reads of the result.
VIEW_IN_READS = 4.0
#: Loading a byte: from the page cache, from a disk, through Zarr's codecs and through HDF5's gzip.
CACHED_BYTE, DISK_BYTE, ZARR_BYTE, GZIP_BYTE = 0.15e-9, 0.5e-9, 1e-9, 4e-9

#: Each multiplication in a Gram matrix: by BLAS in float64, and by the sparse kernel.
GRAM_PRODUCT, SPARSE_GRAM_PRODUCT = 2.5e-11, 3e-11
#: Standardising an entry of a dense block for BLAS.
BLOCK_ENTRY = 1.5e-9
#: Each m³ in decomposing a symmetric matrix of size m: wholly, and for a few leading pairs.
EIGH, LEADING_EIGH = 1.5e-10, 6e-11
#: A Krylov step's Python, and its orthogonalisation for each entry of the wanted vectors.
STEP, BASIS_ENTRY = 1e-4, 1e-9
#: A sweep takes some milliseconds of Python, which a read shorter than this does not repay.
SHORTEST_SWEEP = 0.01
