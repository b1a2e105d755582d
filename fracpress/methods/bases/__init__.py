"""The methods that code coefficients in an orthonormal basis of fractal functions.

Samples > colour planes > a cascade of block transforms > bands > the coefficient coder.
`fis` and `fractal_haar` differ in their cascades alone. Each has one factor, `s` or `lambda`.
"""
