"""What the user asked for: expressions, circuits and their exact responses."""
