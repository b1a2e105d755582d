"""Fractal and fractal-wavelet compression of images and signals."""
