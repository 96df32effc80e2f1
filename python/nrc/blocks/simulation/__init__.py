"""Simulated channels and virtual radios."""
