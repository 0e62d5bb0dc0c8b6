"""Judges a solution of equations from its samples alone."""
