"""The learned entropy model for wavelet pyramids of pictures.

A small network reads `clues` around each coefficient and foresees its size and its sign. What it
takes from finished bands is evaluated a band at a time, on either backend; the band's own
coefficients join as they are coded. The last layer keeps learning from the picture at hand.
"""
