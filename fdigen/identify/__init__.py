"""Models fitted to measurements: to spectra, and to logs."""
