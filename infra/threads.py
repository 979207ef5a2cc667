"""Actors share few cores, and their matrices are small: threaded BLAS only makes them fight."""

# These take effect only if set before NumPy is imported.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
