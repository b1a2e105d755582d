"""Attractors, their inverse problems, fractal bases and distances. See docs/attractors.md."""

from fracpress.ifs.bases import fractal_haar_basis, haar_basis, multiwavelets
from fracpress.ifs.comparison import compare, graph_dimension
from fracpress.ifs.functions import IFSM, GreyMap, coefficient_operator, fit_function
from fracpress.ifs.interpolation import InterpolationFunction, InterpolationSurface
from fracpress.ifs.maps import AffineMap
from fracpress.ifs.measure_fit import fit_histogram, fit_moments, fit_samples
from fracpress.ifs.measures import IFSD, IFSP
from fracpress.ifs.rendering import render
from fracpress.ifs.system import IFS, IFZS

__all__ = [
    "IFS",
    "IFSD",
    "IFSM",
    "IFSP",
    "IFZS",
    "AffineMap",
    "GreyMap",
    "InterpolationFunction",
    "InterpolationSurface",
    "coefficient_operator",
    "compare",
    "fit_function",
    "fit_histogram",
    "fit_moments",
    "fit_samples",
    "fractal_haar_basis",
    "graph_dimension",
    "haar_basis",
    "multiwavelets",
    "render",
]
