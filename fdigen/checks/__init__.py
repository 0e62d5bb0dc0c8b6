"""Runs ngspice and the compiled C against the model and the exact system."""
