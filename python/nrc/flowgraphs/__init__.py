"""Headless flowgraphs, ready to call from Python."""
