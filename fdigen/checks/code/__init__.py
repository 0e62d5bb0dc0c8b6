"""Checks of the generated C, compiled for this machine. docs/verification.md lists them."""
