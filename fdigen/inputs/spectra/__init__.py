"""Instruments' files as impedance spectra."""
