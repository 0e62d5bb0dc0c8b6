"""Every section of the report, made from the values that the stages and the checks return."""
