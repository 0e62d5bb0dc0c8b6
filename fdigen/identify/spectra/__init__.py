"""The consistency of an impedance spectrum, and passive networks fitted to it."""
