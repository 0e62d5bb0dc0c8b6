"""From a rational model to a network of parts, and the files that describe it."""
