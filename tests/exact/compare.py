"""Results beside exact values, which go by their dotted keys."""

from functools import reduce

ROUNDING = 1e-9
"""The share of a figure, or of the unit in which the losses are whole, that is put down to rounding."""


def figure_at(result, key):
    return reduce(lambda node, part: node[int(part) if part.isdigit() else part], key.split("."), result)


def assert_figures(result, truths, truth_error=0.0, errors=4):
    """Each figure must lie within so many of its own standard errors, plus the error of the reference."""
    off = {}
    for key, truth in truths.items():
        figure = figure_at(result, key)
        if not abs(figure["value"] - truth) <= errors * figure["stderr"] + truth_error + ROUNDING * (1 + abs(truth)):
            off[key] = f"{figure['value']:.9g} ± {figure['stderr']:.2g}, not {truth:.9g}"
    assert not off, off
