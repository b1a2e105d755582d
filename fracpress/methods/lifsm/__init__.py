"""Classical fractal coding: local IFS with grey maps (Forte and Vrscay, 1996; Piché, 1997).

Samples > colour planes > domain search for every block of a quadtree > rate-distortion pruning >
entropy coder. The decoder iterates the maps from a flat plane, and deblocks the attractor.
"""
