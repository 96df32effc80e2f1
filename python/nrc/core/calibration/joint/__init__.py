"""The joint estimator: one fit to every subcarrier of every capture. docs/method.md derives it.

In the order in which `estimate` uses them:

    inputs/      what is there: two channels, a start, live chains and usable subcarriers
    model/       one capture against the model: its noise, its users, ripple and steps
    solve        chooses one of two fits, which share the `delay_search` and the `prior` on B,
                 with its models of `coupling`:
      stagewise/   any array: one kind of unknown at a time
      exact/       small arrays, where the stages are entangled: all unknowns at once
    verdict      chooses the model and bounds its error, on data `held_out` of the fit
    levels       the users' final responses

`shrinkage` and `smoothness` are the statistics that these share.
"""

from .estimate import estimate_joint, fit_surveys, refusing_singular
from .inputs.reduction import reduce_capture
from .inputs.survey import Survey, survey
from .smoothness import smooth_share

__all__ = [
    "Survey",
    "estimate_joint",
    "fit_surveys",
    "reduce_capture",
    "refusing_singular",
    "smooth_share",
    "survey",
]
