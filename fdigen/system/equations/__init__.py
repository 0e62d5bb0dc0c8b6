"""Nonlinear fractional equations, as a `.fde` file states them."""
