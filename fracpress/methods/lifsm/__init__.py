"""Classical fractal coding: local IFS with grey maps (Forte and Vrscay, 1996; Piché, 1997).

Samples > colour planes > the best domains of every block of a quadtree > pruning by rate and
distortion > entropy coder. The decoder iterates the maps from a flat plane and smooths the seams.
"""
