"""The joint estimator: one fit to every subcarrier of every capture. docs/method.md derives it.

In the order in which `estimate` uses them:

    survey      what is there: `reduction` to two channels, a `start`, unusable `subcarriers`
    capture     one capture against the model: its `noise`, its `users`, its chains' `steps`
    solve       one of two fits, each with a `delay_search`:
      stagewise   any array: `delays`, `ripple` and the `matrix` in turn, with its `posterior`
                  and a `prior` on the `coupling`
      exact       small arrays: all `equations` at once, solved as an `arrow`, with `spreads`
    verdict     data held out of the fit choose the model, and bound its error
    levels      the users' final responses

`shrinkage` and `smoothness` are the statistics that these share.
"""

from .estimate import estimate_joint, fit_surveys
from .inputs.reduction import first_look, reduce_capture
from .smoothness import smooth_share
from .inputs.survey import Survey, survey

__all__ = [
    "Survey",
    "estimate_joint",
    "first_look",
    "fit_surveys",
    "reduce_capture",
    "smooth_share",
    "survey",
]
