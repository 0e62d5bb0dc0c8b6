"""What each stage found, as a section of the report."""
