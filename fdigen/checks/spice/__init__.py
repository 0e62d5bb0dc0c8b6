"""Simulates the exported netlist, and compares it with the model and the exact system."""
