"""One set of poles for a whole family of systems, with weights that follow its parameters."""
