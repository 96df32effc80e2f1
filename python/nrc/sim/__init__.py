"""Models of hardware, propagation and radios: the only code that knows the truth."""
