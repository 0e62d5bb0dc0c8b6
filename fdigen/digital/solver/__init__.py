"""Equations as a per-sample program."""
