"""Every section, table and plot, and a result as terminal text, JSON and HTML."""
