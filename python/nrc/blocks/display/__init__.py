"""Monitors and displays."""
