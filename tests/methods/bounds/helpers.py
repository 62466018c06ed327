"""Shorthands for the tests of `bounds`."""

from dmrisk.marginals import positions
from dmrisk.methods.bounds.diagnostics import diagnose
from dmrisk.methods.bounds.problem import Effort, Portfolio, Problem
from dmrisk.methods.bounds.settings import BoundsSettings
from dmrisk.methods.bounds.solve import solve
from tests.marginals.examples import marginal

LIGHT = Effort(cells=2**14, rows=2**12)


def problem(marginals, level=0.99, effort=LIGHT, **settings):
    return Problem(Portfolio.of(positions(marginals)), level, BoundsSettings(**settings), effort=effort)


def bounds(*args, **keys):
    return solve(problem(*args, **keys)).bounds


def diagnostics(*args, **keys):
    posed = problem(*args, **keys)
    return diagnose(posed, solve(posed).bounds.var_worst)


def lomax(alpha, count=1):
    return marginal("lomax", alpha=alpha, count=count)


def lognormal(sigma=1.0, count=1):
    return marginal("lognormal", mu=0, sigma=sigma, count=count)


def exponential(count=1):
    return marginal("exponential", mean=1, count=count)


def encloses(bracket, value, slack=0.0):
    """Whether the bracket holds a value that is itself known only to within `slack`."""
    return bracket.lower - slack <= value <= bracket.upper + slack
