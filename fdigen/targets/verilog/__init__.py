"""The per-sample program as a Verilog-2005 module."""
