"""Fits of a series resistance and positive cells to a response in time."""
