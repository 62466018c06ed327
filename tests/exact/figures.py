"""Every figure of `evaluate` and `worstcase` for discrete marginals, from their joint law and the definitions."""

import itertools
from functools import cached_property, partial

import numpy as np

from tests.exact.law import distortion, joint_law, levels_of, mp, payoffs_of, remainder, weight_of
from tests.exact.ledger import booked, members_of, typed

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
LINEAR = ("sum", "a - b", "0.5 * total", "total - 0.75 * a", "(3 * a + total) / 2", "-a + 2 * (total - b)")


def figures_of(key, values, probabilities, level):
    """The mean, VaR and ES of one loss, by their dotted keys."""
    risks = {f"{key}.{measure}": formula(values, probabilities, level) for measure, formula in MEASURES.items()}
    return risks | {f"{key}.mean": values @ probabilities}


def euler_weights(total, probabilities, measure, level):
    """The weights of the years in the measure: those at the VaR, or the tail with as much of those as fills it."""
    var = var_of(total, probabilities, level)
    above, at = probabilities * (total > var), probabilities * (total == var)
    return at / at.sum() if measure == "var" else (above + at * (1 - level - above.sum()) / at.sum()) / (1 - level)


def _sum(rows):
    return rows.sum(axis=0).astype(float)


class Books:
    """The capital statement of a spec whose years are the columns of `losses`, under any law of those years."""

    def __init__(self, spec, names, losses):
        self.spec, self.names, self.level = spec, names, spec["level"]
        self.rule = {"measure": "es", "less_mean": False} | spec.get("capital", {})
        formula = spec.get("aggregation", "sum")
        self.kept, self.paid, self.factors = None, None, np.ones(len(names))
        if formula in LINEAR:
            self.factors = _aggregate(formula, names, np.eye(len(names)))
            self.kept, self.paid = booked(spec, names, losses)
            self.kept *= np.array([[typed(factor)] for factor in self.factors])
        # Sums that differ only by their rounding are one atom.
        total = _aggregate(formula, names, losses) if self.kept is None else _sum(self.kept)
        self.total = np.array([float(f"{x:.13g}") for x in total])

    def less(self, values, law):
        """What the rule takes off a VaR or an ES."""
        return values @ law if self.rule["less_mean"] else 0.0

    def capital(self, values, law):
        return MEASURES[self.rule["measure"]](values, law, self.level) - self.less(values, law)

    def allocation(self, law):
        """That of the ES, which every linear aggregate has."""
        if self.kept is None:
            return {}
        shares = self.kept.astype(float) @ euler_weights(self.total, law, "es", self.level)
        return {f"allocation.{name}": share for name, share in zip(self.names, shares, strict=True)}

    def statement(self, law):
        """All but the capital itself, by their dotted keys."""
        spec, level, figures = self.spec, self.level, {}
        weights = euler_weights(self.total, law, self.rule["measure"], level)
        if "capital" in spec:
            figures["capital.mean"] = self.total @ law
            for name, own in () if self.kept is None else zip(self.names, self.kept.astype(float), strict=True):
                figures[f"capital.allocation.{name}"] = own @ weights - self.less(own, law)
        for name in spec.get("portfolios", ()):
            own = _sum(self.kept[np.isin(self.names, members_of(name, self.names, spec["portfolios"]))])
            alone, allocated = self.capital(own, law), own @ weights - self.less(own, law)
            parts = {"capital": alone, "allocated": allocated, "diversification": alone - allocated}
            figures |= figures_of(f"portfolios.{name}", own, law, level)
            figures |= {f"portfolios.{name}.{key}": value for key, value in parts.items()}
        if "treaties" in spec:
            losses = {"gross": _sum(np.vstack([self.kept, self.paid])), "ceded": _sum(self.paid), "net": self.total}
            for treaty, paid in zip(spec["treaties"], self.paid, strict=True):
                losses[f"treaties.{treaty['name']}"] = paid.astype(float)
            for key, values in losses.items():
                figures |= figures_of(key, values, law, level)
        return figures

    def evaluate(self, law):
        capital = {"capital": self.capital(self.total, law)} if "capital" in self.spec else {}
        return capital | self.statement(law) | self.allocation(law)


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
        self.books = Books(spec, self.names, self.losses)
        self.total = self.books.total
        self.signs = np.sign([marginal.get("weight", 1) for marginal in self.marginals])

    def _law(self, copula, curve=lambda u: u, turned=None):
        """A copula that joins the positions takes the values of a gain in reverse."""
        if turned is None:
            turned = (self.signs < 0) & (self.dependence.get("joins") == "positions")
        edges = [
            [curve(1 - u) for u in reversed(levels_of(marginal))] if falls else list(map(curve, levels_of(marginal)))
            for marginal, falls in zip(self.marginals, turned, strict=True)
        ]
        return np.flip(joint_law(copula, self.names, edges), np.flatnonzero(turned)).ravel()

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

    @cached_property
    def compared(self):
        """The laws that the extremes are set beside. The terms of a sum are comonotonic, or else the positions."""
        return {
            "center": self._law(self.dependence["center"]),
            "independent": self._law({"family": "independence"}),
            "comonotonic": self._law({"family": "comonotonic"}, turned=self.signs * self.books.factors < 0),
        }

    def comonotonic(self, measure, level):
        return MEASURES[measure](self.total, self.compared["comonotonic"], level)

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
            if self.formula == "sum" and "treaties" not in self.spec:
                figures[f"variance_covariance.{measure}"] = self._variance_covariance(law, measure, level)
        above = sum(x > var_of(x, law, level) for x in self.losses)
        for event, count in (("any", 1), ("at_least_two", 2), ("all", len(self.names))):
            figures[f"joint_exceedance.{event}"] = law[above >= count].sum()
        for place, retention in enumerate(self.spec.get("evaluate", {}).get("stop_loss", ())):
            figures[f"stop_loss.{place}"] = premium_of(self.total, law, retention)
        return figures | self.books.evaluate(law)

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

    def worstcase(self, worst_mix, capital_mixes=None):
        """The figures by their dotted keys. Mixes can tie, so all that follows from one is for the one that is given.

        Those are the worst for the ES and, if there is a capital, its worst and best.
        """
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
            }
            figures |= {f"{measure}.{case}": formula(self.total, law, level) for case, law in self.compared.items()}
        capital, leading = (
            partial(self.books.capital, self.total),
            capital_mixes["worst"] if capital_mixes else worst_mix,
        )
        if capital_mixes:
            figures |= {f"capital.{case}": capital(law) for case, law in self.compared.items()}
            for case, extreme in (("worst", max), ("best", min)):
                mixes = [self.under(capital_mixes[case]), self.under(worst_mix), *vertices]
                figures[f"capital.{case}"] = extreme(map(capital, mixes))
        worst = self.under(leading)
        for region, laws in parts.items():
            for name in laws:
                figures[f"effects.{region}.{name}"] = capital(self.under(leading | {region: {name: 1}})) - capital(
                    worst
                )
        return figures | self.books.statement(worst) | self.books.allocation(self.under(worst_mix))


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
