"""The fit that takes one kind of unknown at a time, for arrays of any size."""
