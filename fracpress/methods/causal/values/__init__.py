"""Turns values of any dtype into integer levels, and levels back into values."""
