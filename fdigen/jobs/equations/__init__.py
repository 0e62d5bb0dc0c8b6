"""The jobs on equations: reading the request, choosing the solver, and `simulate`."""
