"""Public files from instruments and loggers, read by fdigen and by a reference."""
