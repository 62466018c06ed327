"""Every figure of `evaluate` and `worstcase` for discrete marginals, from their joint law and the definitions."""

import itertools
from functools import cached_property

import numpy as np

from tests.exact.law import distortion, joint_law, levels_of, mp, payoffs_of, remainder, weight_of

_TIE = 1e-10
"""Probabilities that agree to this share are equal: band edges and round probabilities make exact ties."""


def var_of(values, probabilities, level):
    order = np.argsort(values)[::-1]
    beyond = np.cumsum(probabilities[order]) > (1 - level) * (1 + _TIE)
    return values[order][np.argmax(beyond)]


def premium_of(values, probabilities, retention):
    return np.maximum(values - retention, 0) @ probabilities


def es_of(values, probabilities, level):
    var = var_of(values, probabilities, level)
    return var + premium_of(values, probabilities, var) / (1 - level)


MEASURES = {"var": var_of, "es": es_of}


def _aggregate(formula, names, losses):
    if formula == "sum":
        return losses.sum(axis=0)
    functions = {"min": np.minimum, "max": np.maximum, "abs": np.abs}
    return eval(formula, functions | dict(zip(names, losses, strict=True)) | {"total": losses.sum(axis=0)})


class Exact:
    """A spec whose marginals are all `discrete` with rising values, and whose regions and candidates have names."""

    def __init__(self, spec):
        self.spec, self.marginals, self.dependence = spec, spec["marginals"], spec["dependence"]
        self.names = [marginal["name"] for marginal in self.marginals]
        self.regions = self.dependence.get("regions", [])
        self.formula = spec.get("aggregation", "sum")
        self.losses = np.array(list(itertools.product(*map(payoffs_of, self.marginals)))).T
        # Sums that differ only by their rounding are one atom.
        self.total = np.array([float(f"{x:.13g}") for x in _aggregate(self.formula, self.names, self.losses)])

    def _law(self, copula, curve=lambda u: u):
        edges = [[curve(u) for u in levels_of(marginal)] for marginal in self.marginals]
        return joint_law(copula, self.names, edges).ravel()

    @cached_property
    def centre_part(self):
        share = float(1 - sum(map(weight_of, self.regions)))
        if share < 1e-12:
            return 0.0
        return share * self._law(self.dependence["center"], lambda u: remainder(self.regions, u))

    @cached_property
    def region_parts(self):
        """By region and candidate: the joint law there, times the region's weight."""
        return {
            region["name"]: {
                copula["name"]: float(weight_of(region)) * self._law(copula, lambda u, own=region: distortion(own, u))
                for copula in self.dependence["candidates"]
            }
            for region in self.regions
        }

    def under(self, mix):
        parts = (weight * self.region_parts[region][name] for region in mix for name, weight in mix[region].items())
        return self.centre_part + sum(parts)

    def comonotonic(self, measure, level):
        """All positions rise together, so the marginals of gains fall."""
        turned = [marginal.get("weight", 1) < 0 for marginal in self.marginals]
        edges = [
            [1 - u for u in reversed(levels_of(marginal))] if falls else levels_of(marginal)
            for marginal, falls in zip(self.marginals, turned, strict=True)
        ]
        law = np.flip(joint_law({"family": "comonotonic"}, self.names, edges), np.flatnonzero(turned))
        return MEASURES[measure](self.total, law.ravel(), level)

    def allocation(self, law, level):
        var = var_of(self.total, law, level)
        above, at = law * (self.total > var), law * (self.total == var)
        tail = above + at * (1 - level - above.sum()) / at.sum()
        return {f"allocation.{name}": x @ tail / (1 - level) for name, x in zip(self.names, self.losses, strict=True)}

    def _variance_covariance(self, law, measure, level):
        means = self.losses @ law
        covariance = (self.losses - means[:, None]) * law @ (self.losses - means[:, None]).T
        capitals = np.array([MEASURES[measure](x, law, level) for x in self.losses]) - means
        spreads = np.sqrt(np.diag(covariance))
        loadings = np.divide(capitals, spreads, out=np.zeros(capitals.size), where=np.ptp(self.losses, axis=1) > 0)
        return means.sum() + np.copysign(np.sqrt(max(loadings @ covariance @ loadings, 0)), capitals.sum())

    def evaluate(self):
        """The figures by their dotted keys in the result."""
        level, law = self.spec["level"], self.under({region["name"]: region["mix"] for region in self.regions})
        figures = {}
        for measure, formula in MEASURES.items():
            own, together = formula(self.total, law, level), self.comonotonic(measure, level)
            figures |= {measure: own, f"comonotonic.{measure}": together, f"diversification.{measure}": together - own}
            if self.formula == "sum":
                figures[f"variance_covariance.{measure}"] = self._variance_covariance(law, measure, level)
        above = sum(x > var_of(x, law, level) for x in self.losses)
        for event, count in (("any", 1), ("at_least_two", 2), ("all", len(self.names))):
            figures[f"joint_exceedance.{event}"] = law[above >= count].sum()
        for place, retention in enumerate(self.spec.get("evaluate", {}).get("stop_loss", ())):
            figures[f"stop_loss.{place}"] = premium_of(self.total, law, retention)
        return figures | (self.allocation(law, level) if self.formula == "sum" else {})

    def _worst_es(self, level):
        """The least over u of u + (the largest premium at u) / (1 - level), which is convex, by ternary search."""

        def bound(u):
            parts = self.region_parts.values()
            largest = sum(max(premium_of(self.total, law, u) for law in part.values()) for part in parts)
            return u + (premium_of(self.total, self.centre_part + 0 * self.total, u) + largest) / (1 - level)

        low, high = self.total.min(), self.total.max()
        for _ in range(150):
            left, right = (2 * low + high) / 3, (low + 2 * high) / 3
            low, high = (low, right) if bound(left) <= bound(right) else (left, high)
        return bound(low)

    def worstcase(self, worst_mix):
        """The figures by their dotted keys. The allocation and the effects are those of the given mix."""
        level, parts = self.spec["level"], self.region_parts
        vertices = [
            self.under({region: {name: 1} for region, name in zip(parts, choice, strict=True)})
            for choice in itertools.product(*parts.values())
        ]
        figures = {}
        for measure, formula in MEASURES.items():
            values = [formula(self.total, law, level) for law in vertices]
            figures |= {
                f"{measure}.worst": max(values) if measure == "var" else self._worst_es(level),
                f"{measure}.best": min(values),
                f"{measure}.center": formula(self.total, self._law(self.dependence["center"]), level),
                f"{measure}.independent": formula(self.total, self._law({"family": "independence"}), level),
                f"{measure}.comonotonic": self.comonotonic(measure, level),
            }
        worst = self.under(worst_mix)
        for region, laws in parts.items():
            for name in laws:
                turned = es_of(self.total, self.under(worst_mix | {region: {name: 1}}), level)
                figures[f"effects.{region}.{name}"] = turned - es_of(self.total, worst, level)
        return figures | (self.allocation(worst, level) if self.formula == "sum" else {})


class ExactOwn(Exact):
    """The same for regions of the model's own years."""

    @cached_property
    def inside(self):
        """By region, the probability of each year within it. Years that tie enter in equal proportion."""
        law = self._law(self.dependence["center"])
        above, at = ((compare(self.total, self.total[:, None]) * law).sum(axis=1) for compare in (np.greater, np.equal))
        parts = {}
        for region in self.regions:
            within = np.minimum(above + at, 1 - region["from"]) - np.maximum(above, 1 - region["to"])
            parts[region["name"]] = law * np.maximum(within, 0) / np.where(at > 0, at, 1)
        return parts

    @cached_property
    def centre_part(self):
        return np.maximum(self._law(self.dependence["center"]) - sum(self.inside.values()), 0)

    def _paired(self, own, copula):
        """Candidates join the positions, so the values of a gain are taken in reverse."""
        own = own.reshape([len(marginal["values"]) for marginal in self.marginals])
        gains = np.flatnonzero([marginal.get("weight", 1) < 0 for marginal in self.marginals])
        turned, edges = np.flip(own, gains), []
        for axis in range(own.ndim):
            sums = np.cumsum([mp.mpf(x) for x in np.moveaxis(turned, axis, 0).reshape(own.shape[axis], -1).sum(axis=1)])
            edges.append([mp.mpf(0), *(sums / sums[-1])])
        return own.sum() * np.flip(joint_law(copula, self.names, edges), gains).ravel()

    @cached_property
    def region_parts(self):
        return {
            region: {"own": own} | {each["name"]: self._paired(own, each) for each in self.dependence["candidates"]}
            for region, own in self.inside.items()
        }
