"""Fractional-order systems as verified RC netlists and verified C."""
