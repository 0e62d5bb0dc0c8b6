"""The block kernels of `NAME_process`: the step's own statements, arranged in loops."""
