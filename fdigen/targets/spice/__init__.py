"""A circuit's files (library, bench, parts list, schematic, symbols), and ngspice."""
