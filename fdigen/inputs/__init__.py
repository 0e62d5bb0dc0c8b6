"""From whatever a user gave, or an earlier run stored, to typed values."""
