"""Runs the solver of a set of equations: as compiled C, or in numpy."""
