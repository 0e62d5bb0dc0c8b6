"""Plants with dead time, fitted to logs."""
