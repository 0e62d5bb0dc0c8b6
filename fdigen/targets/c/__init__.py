"""The per-sample program as C99."""
