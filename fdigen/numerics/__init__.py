"""Numerical methods that know nothing of systems or models."""
