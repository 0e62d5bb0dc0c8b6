"""What every layer uses: errors, units, results, text files and child processes."""
