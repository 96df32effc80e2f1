"""The joint estimator: one fit to every subcarrier of every sounding. docs/method.md derives it."""

from .estimate import estimate_joint
from .reduction import first_look

__all__ = ["estimate_joint", "first_look"]
