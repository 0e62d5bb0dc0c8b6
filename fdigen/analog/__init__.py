"""From a rational model to a circuit of real parts."""
