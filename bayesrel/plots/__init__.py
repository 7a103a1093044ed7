"""Matplotlib plots. Each takes a result and an optional ``ax``, and returns the axes.

Examples
--------
>>> import bayesrel as br
>>> from matplotlib.figure import Figure
>>> fit = br.FailureRate("gamma(2, 500)").fit({"failures": 3, "exposure": 1000}, sample=False)
>>> br.plots.prior_posterior(fit, ax=Figure().subplots()).get_xscale()
'log'
"""

from bayesrel.plots._causes import causes
from bayesrel.plots._checks import check, rootogram
from bayesrel.plots._claims import loss_exceedance, shape_by_threshold, survival
from bayesrel.plots._covariates import covariate
from bayesrel.plots._defects import groups
from bayesrel.plots._densities import prior_posterior
from bayesrel.plots._fleet import population, shrinkage
from bayesrel.plots._growth import cumulative_failures, forecast, intensity, u_plot
from bayesrel.plots._joint import joint_posterior
from bayesrel.plots._life import hazard, probability
from bayesrel.plots._limits import boundary, convergence, margin, sensitivities
from bayesrel.plots._network import event_tree, network
from bayesrel.plots._reliability import reliability
from bayesrel.plots._several import side_by_side
from bayesrel.plots._systems import mean_cumulative_function, system_levels
from bayesrel.plots._testing import further_testing
from bayesrel.plots._unavailability import unavailability

__all__ = [
    "boundary",
    "causes",
    "check",
    "convergence",
    "covariate",
    "cumulative_failures",
    "event_tree",
    "forecast",
    "further_testing",
    "groups",
    "hazard",
    "intensity",
    "joint_posterior",
    "loss_exceedance",
    "margin",
    "mean_cumulative_function",
    "network",
    "population",
    "prior_posterior",
    "probability",
    "reliability",
    "rootogram",
    "sensitivities",
    "shape_by_threshold",
    "shrinkage",
    "side_by_side",
    "survival",
    "system_levels",
    "u_plot",
    "unavailability",
]
