"""The commands as Python calls: each runs the stages in order."""
