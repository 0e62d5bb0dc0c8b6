"""Rational model to sections, number format and C."""
