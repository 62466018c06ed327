"""From joint observations to a `dependence` section: a centre, bands, and candidates fitted in each band."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from dmrisk.core.arrays import Array, IntArray, Progress, no_progress
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.methods.fit.copulas.fitted import INDEPENDENT, CopulaFit
from dmrisk.methods.fit.copulas.pseudo_observations import MOST_FITTED_ROWS, PseudoObservations
from dmrisk.methods.fit.copulas.ranking import rank_copulas
from dmrisk.methods.fit.regions.bands import edges_of, least_rows, split, width_logliks
from dmrisk.methods.fit.regions.book import Book
from dmrisk.methods.fit.regions.own import REGION, region_start, tail_candidates
from dmrisk.methods.fit.series import Observations
from dmrisk.methods.fit.settings import CopulaChoice, FitSettings

Keys = dict[str, Any]
_USUAL_WIDTH = 0.04  # that of the default bands
_NO_FAMILY = "has no family that can be fitted to these data; add gaussian"


@frozen
class BandFit:
    """The copulas fitted to the rows whose total lies in one band, and the candidates that they give."""

    name: str
    start: float
    end: float
    """Levels of what the copulas join, so for gains they lie near 0."""
    rows: int
    fits: dict[str, CopulaFit]
    """Empty if the band has too few rows, or if its candidates are the fits to all rows."""
    candidates: dict[str, Keys]
    """Its own, the best first."""


@frozen
class OwnFit:
    """The region of the years that are too rare for the data, from a level of the aggregate up, and its candidates."""

    name: str
    start: float
    candidates: list[Keys]


@dataclass
class DependenceFit:
    """The copulas fitted to all rows, to the centre and to each band."""

    sample: PseudoObservations
    turns: Array
    """For each column, -1 if the copulas and the sample take it with its sign turned, and else 1."""
    overall: dict[str, CopulaFit] = field(default_factory=dict)
    """Fitted to all rows, the best first."""
    center: dict[str, CopulaFit] = field(default_factory=dict)
    """Fitted to the `center_rows`, the chosen one first."""
    center_rows: int = 0
    bands: list[BandFit] = field(default_factory=list)
    own: OwnFit | None = None
    widths: dict[float, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def converged(self) -> bool:
        groups = (self.overall, self.center, *(band.fits for band in self.bands))
        return all(fit.converged for fits in groups for fit in fits.values())

    @property
    def joins(self) -> str:
        return "positions" if (self.turns < 0).any() else "losses"

    @property
    def kendall(self) -> Array:
        """Of the columns as they are."""
        return self.sample.kendall * np.outer(self.turns, self.turns) + 0.0

    def section(self) -> Keys:
        """Every band may use every candidate, as in the paper. Its default is its own best fit."""
        if not self.center:
            return {"center": {"family": "independence"}}
        section = next(iter(self.center.values())).dependence
        if self.own:
            region = {"name": self.own.name, "distortion": "own", "from": self.own.start, "to": 1}
            return section | {"regions": [region], "candidates": self.own.candidates}
        candidates = {name: keys for band in self.bands for name, keys in band.candidates.items()}
        regions = [
            {"name": band.name, "distortion": "band", "from": band.start, "to": band.end}
            | {"default": next(iter(band.candidates))}
            for band in self.bands
        ]
        listed = [{"name": name, **keys} for name, keys in candidates.items()]
        return section | ({"regions": regions, "candidates": listed} if regions else {})


def _band_names(count: int, sign: int) -> list[str]:
    side = "upper" if sign > 0 else "lower"
    return [side, "extreme"][:count] if count <= 2 else [f"{side}_{k}" for k in range(1, count + 1)]


def _default_candidates(overall: dict[str, CopulaFit], sign: int) -> dict[str, Keys]:
    """For a band that the data do not describe: the best fit to all rows, and a range up to the worst there is."""
    best = [(f"{name}_all_rows", fit.keys) for name, fit in overall.items() if fit.family != "dm"][:1]
    return dict(best) | {
        "independence": {"family": "independence"},
        "t_default": {"family": "t", "df": 3, "tau": 0.5},
        "gumbel_default": {"family": "gumbel", "tau": 0.5} | ({"survival": True} if sign < 0 else {}),
        "comonotonic": {"family": "comonotonic"},
    }


def _candidates(fits: dict[str, CopulaFit], band: str) -> dict[str, Keys]:
    """Families that came out as independence are one candidate."""
    return dict(
        ("independence", {"family": "independence"})
        if fit.edge == INDEPENDENT or not fit.params
        else (f"{name}_{band}", fit.keys)
        for name, fit in fits.items()
    )


def _flaw(names: tuple[str, ...], values: Array) -> str | None:
    """Why no copula should be fitted to these rows."""
    if values.shape[1] < (least := least_rows(len(names))):
        return f"has {values.shape[1]} row(s), and a fit needs {least}"
    constant = np.flatnonzero(np.ptp(values, axis=1) == 0)
    return f"has only one value of {names[constant[0]]}" if constant.size else None


class _Fitter:
    """The steps of `fit_dependence`. Each fills in its part of `found`, and adds its warnings."""

    def __init__(self, data: Observations, settings: FitSettings, book: Book) -> None:
        # A band has the same levels in every column, so a hedged book's copulas must join its positions.
        turned = book.hedged and settings.regions != "own" and bool(settings.bands)
        turns = book.directions if turned else np.ones(len(data.names))
        self.data = replace(data, values=turns[:, None] * data.values) if turned else data
        self.settings, self.book, self.sign = settings, book, book.side
        self.losses = book.losses(data.values)
        self.found = DependenceFit(self.ranked(self.data.values), turns)
        self.plain = [choice for choice in settings.copulas if choice.family != "dm"]
        self.plain = self.plain or [CopulaChoice(family="gaussian")]

    def ranked(self, values: Array) -> PseudoObservations:
        return PseudoObservations.of(self.data.names, values, self.data.serial, self.settings.ties)

    def rank(self, choices: list[CopulaChoice], sample: PseudoObservations, where: str) -> dict[str, CopulaFit]:
        fits, warnings = rank_copulas(choices, sample, self.settings.dm, where)
        self.found.warnings += warnings
        return fits

    def overall(self) -> None:
        found, sample = self.found, self.found.sample
        for first, second, sign in sample.perfect_pairs():
            sign *= int(found.turns[sample.names.index(first)] * found.turns[sample.names.index(second)])
            found.warnings.append(f"{first} and {second} are perfectly dependent: Kendall's tau is {sign}")
        if self.data.count > MOST_FITTED_ROWS:
            rows = f"{MOST_FITTED_ROWS:,} of the {self.data.count:,} rows"
            found.warnings.append(f"each copula is fitted to at most {rows}")
        if sample.intervals and self.settings.ranks == "all_rows" and self.settings.bands:
            found.warnings.append("many values are tied, which biases the bands' fits under fit.ranks: all_rows")
        if self.data.count < least_rows(sample.dim):
            found.warnings.append(f"{self.data.count} observations say little about dependence")
        found.overall = self.rank(list(self.settings.copulas), sample, "on all rows")

    def edges(self, level: float) -> tuple[float, ...]:
        if self.settings.bands != "auto":
            return self.settings.bands
        widths = self.found.widths = width_logliks(self.data.names, self.losses, level)
        width = max(widths, key=widths.__getitem__, default=_USUAL_WIDTH)
        if not widths:
            self.found.warnings.append(f"there are too few rows to choose the bands' width, so it is {width:g}")
        elif width in (min(widths), max(widths)):
            self.found.warnings.append(f"the bands' most likely width, {width:g}, is an end of the range searched")
        return edges_of(width)

    def center(self, values: Array, banded: bool) -> None:
        found, given = self.found, self.settings.center
        choices, flaw = [given] if given else self.plain, _flaw(self.data.names, values) if banded else None
        if flaw:
            found.warnings.append(f"the centre {flaw}; it takes the fit to all rows")
        if banded and not flaw:
            found.center = self.rank(choices, self.ranked(values), "in the centre")
        elif not given:
            found.center = {name: fit for name, fit in found.overall.items() if not banded or fit.family != "dm"}
        if not found.center and (flaw or not banded):
            found.center = self.rank(choices, found.sample, "on all rows")
        if not found.center:
            raise InputError(_NO_FAMILY, ("copulas",))
        found.center_rows = self.data.count if flaw else values.shape[1]

    def center_of_all_rows(self) -> None:
        found, given = self.found, self.settings.center
        fitted = {choice.label for choice in self.settings.copulas if choice.family != "dm" and given in (None, choice)}
        found.center = {name: fit for name, fit in found.overall.items() if name in fitted}
        found.center = found.center or self.rank([given] if given else self.plain, found.sample, "on all rows")
        if not found.center:
            raise InputError(_NO_FAMILY, ("copulas",))
        found.center_rows = self.data.count

    def own(self) -> None:
        candidates = tail_candidates(self.book.directions[:, None] * self.found.sample.values)
        self.found.own = OwnFit(REGION, region_start(self.data.count), candidates)

    @cached_property
    def _all_rows_candidates(self) -> dict[str, Keys]:
        fits = {name: fit for name, fit in self.found.overall.items() if fit.family != "dm"}
        if not fits:
            raise InputError("has no family that can be a candidate; add one beside dm, such as gaussian", ("copulas",))
        return _candidates(fits, "all_rows")

    def _band_sample(self, rows: IntArray) -> PseudoObservations:
        sample = self.ranked(self.data.values[:, rows])
        if self.settings.ranks == "each_band":
            return sample
        return sample.among(np.delete(self.data.values, rows, axis=1), self.data.count / rows.size - 1)

    def _band_fits(self, name: str, rows: IntArray) -> dict[str, CopulaFit]:
        flaw = _flaw(self.data.names, self.data.values[:, rows])
        fits = {} if flaw else self.rank(self.plain, self._band_sample(rows), f"in the band {name}")
        if not fits:
            self.found.warnings.append(
                f"the band {name} {flaw or 'has no fit'}; it gets default candidates, from independent to "
                "comonotonic, so review them or widen the bands"
            )
        return fits

    def band(self, name: str, low: float, high: float, rows: IntArray) -> None:
        if self.settings.candidates == "all_rows":
            fits, candidates = {}, self._all_rows_candidates
        else:
            fits = self._band_fits(name, rows)
            candidates = _candidates(fits, name) or _default_candidates(self.found.overall, self.sign)
        start, end = (low, high) if self.sign > 0 else (round(1 - high, 12), round(1 - low, 12))
        self.found.bands.append(BandFit(name, start, end, rows.size, fits, candidates))


def fit_dependence(
    data: Observations, settings: FitSettings, level: float, book: Book, progress: Progress = no_progress
) -> DependenceFit:
    """The regions hold the rows in which the book loses most."""
    fitter = _Fitter(data, settings, book)
    if len(data.names) == 1:
        return fitter.found
    progress("copulas", 0.0)
    fitter.overall()
    if settings.regions == "own":
        fitter.center_of_all_rows()
        fitter.own()
        return fitter.found
    edges = fitter.edges(level)
    center, *parts = split(fitter.losses, edges)
    progress("copulas", 0.45)
    if edges and settings.candidates == "all_rows":
        fitter.center_of_all_rows()
    else:
        fitter.center(fitter.data.values[:, center], bool(edges))
    progress("copulas", 0.9)
    names = _band_names(len(edges), book.side)
    for name, (low, high), rows in zip(names, pairwise((*edges, 1.0)), parts, strict=True):
        fitter.band(name, low, high, rows)
    return fitter.found
