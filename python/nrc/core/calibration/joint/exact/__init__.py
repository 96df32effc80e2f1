"""The fit that takes all unknowns at once, for small arrays."""
