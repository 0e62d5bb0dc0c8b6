"""Runs the written Verilog against its compiled C twin, and measures its cost on an FPGA."""
