"""Presets, limits, gain changes and the other features of the C, against a reference controller."""
