"""The scripts that the C, a board and the Verilog are put through. Random signals are seeded."""
