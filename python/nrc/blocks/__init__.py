"""Thin GNU Radio wrappers around the core, one block a file."""
