"""What defines the drift model: its parameters, their priors and its steps of time.

With s the time in units of the end of observation, the log intensity is

    log(intensity) + slope * log(s) + volatility * W(s)

W is Brownian motion, and is 0 at s = 1. It runs back along 1 - s, and ahead along log(s). The
failures of a step are Poisson, with a mean that a gamma factor of mean 1 raises or lowers.
"""

from bayesrel._numerics.links import LOG
from bayesrel._posterior.parameter import Parameter
from bayesrel.priors import uniform

NAME = "drift"
FORMULA = "intensity * (t / end)**slope * exp(volatility * W(t)) * burst(t)"
WORDS = (
    " Under drift, the pace may change: the log intensity follows Brownian motion W about a trend, "
    "and failures come in bursts."
)
#: The log is counted in this many steps. A burst lasts for one.
STEPS = 24
#: The standard deviations of the normal priors, about 0, on log(intensity * end) and on the slope.
LEVEL_SD, SLOPE_SD = 30.0, 1.0
#: Flat, as is usual for a spread, and bounded, so that forecasts have means.
SPREADS = (
    Parameter("volatility", LOG, uniform(0, 3)),
    Parameter("burstiness", LOG, uniform(0, 2)),
)
