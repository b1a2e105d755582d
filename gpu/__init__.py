"""Device choice and the heavy kernels, each for CuPy and for the NumPy fallback."""
