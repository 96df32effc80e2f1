"""Soundings, the estimators, tracking and precoding."""
