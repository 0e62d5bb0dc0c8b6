"""Plots: the standard ones, one layout for all, and its two outputs, SVG and matplotlib."""
