"""Exact system to rational model."""
