"""The spec that `dmrisk fit` writes, with its comments, and where its data are kept."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from dmrisk.commands.context import Context
from dmrisk.config.overrides import as_document
from dmrisk.config.paths import rebased, relocate
from dmrisk.config.spec import Spec
from dmrisk.config.writer import dump
from dmrisk.core.errors import InputError, Key
from dmrisk.core.files import LossFormat
from dmrisk.core.frozen import frozen
from dmrisk.core.version import SPEC_VERSION
from dmrisk.methods.fit.marginals.fitted import MarginalFit, located
from dmrisk.methods.fit.regions.book import Book
from dmrisk.methods.fit.regions.dependence import DependenceFit
from dmrisk.methods.fit.series import Observations
from dmrisk.methods.fit.sources import FitData
from dmrisk.model.distorted_mix import DistortedMix, bind
from dmrisk.model.settings import Dependence
from dmrisk.store.atomic import replacing, write_text
from dmrisk.store.outputs import followed
from dmrisk.tables.writing import write_csv

FITTED, OBSERVATIONS = "fitted.yaml", "observations.csv"
_MARK = "Written by dmrisk fit"
_LARGEST_WHOLE = 1e15  # a larger weight is shorter with an exponent
_CARRIED_OVER = (
    "unit",
    "seed",
    "levels",
    "aggregation",
    "capital",
    "portfolios",
    "treaties",
    "sampling",
    "solver",
    "bounds",
    "evaluate",
)

Keys = dict[str, Any]


def observations_beside(output: Path) -> Path:
    return output.parent / f"{output.stem}.{OBSERVATIONS}"


def bound_section(section: Keys, names: tuple[str, ...]) -> DistortedMix:
    """The copula that a `dependence` section describes, for these columns."""
    return bind(TypeAdapter(Dependence).validate_python(as_document(section)), names)


def check_output(output: Path, force: bool) -> None:
    """Refuse, before any work, a place where a file of the user's would be lost."""
    if output.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"-o is {output}; its name must end in .yaml")
    if force:
        return
    try:
        ours = output.exists() and output.read_bytes().startswith(f"# {_MARK}".encode())
    except OSError:
        ours = False
    for path in (output, observations_beside(output)):
        if path.exists() and not ours:
            raise InputError(f"{path} exists, and dmrisk fit did not write it; choose another -o, or add --force")


def _weight(weight: float) -> Keys:
    """A whole number is written as one."""
    whole = weight.is_integer() and abs(weight) < _LARGEST_WHOLE
    return {} if weight == 1 else {"weight": int(weight) if whole else weight}


@frozen
class FittedSpec:
    """The fits of a run, which can be written as a spec."""

    spec: Spec
    source: FitData
    data: Observations
    book: Book
    marginals: Mapping[str, MarginalFit]
    dependence: DependenceFit
    verbatim: bool
    """Whether the observations are the file's own columns, whole, so that a marginal can read them there."""
    estimation: Keys | None = None
    """That section, with the data's path as the running spec has it."""

    @property
    def needs_own_file(self) -> bool:
        families = (fit.keys.get("body", fit.keys)["family"] for fit in self.marginals.values())
        return not self.verbatim and "empirical" in families

    def _file_keys(self, *keys: str) -> Keys:
        given = (key for key in (*LossFormat.model_fields, *keys) if key in self.source.model_fields_set)
        return {"file": self.source.file} | {key: getattr(self.source, key) for key in given}

    def document(self, own_file: str | None, move: Callable[[str], str]) -> Keys:
        """`move` takes the data file's path to the new place. Derived values are in `own_file`, or else inline."""

        def locate(name: str) -> Keys:
            """The keys by which an empirical marginal finds its values."""
            if self.verbatim:
                return relocate(self._file_keys(), move) | {"column": name}
            if own_file is None:
                return {"values": self.data.values[self.data.names.index(name)].tolist()}
            return {"file": own_file, "column": name}

        marginals = [
            {"name": name, **located(fit.keys, locate(name)), **_weight(weight)}
            for (name, fit), weight in zip(self.marginals.items(), self.book.weights.tolist(), strict=True)
        ]
        joins = {"joins": self.dependence.joins} if self.book.weights.min() < 0 else {}
        given, observed = self.spec.origin.document, relocate(self._file_keys("transform", "horizon", "period"), move)
        return {
            "version": SPEC_VERSION,
            "name": self.spec.name,
            "level": self.spec.level,
            **{key: given[key] for key in _CARRIED_OVER if key in given},
            "marginals": marginals,
            "dependence": self.dependence.section() | joins,
            **({"observed": observed} if self.source.censored_at is None else {}),
            **({"estimation": relocate(self.estimation, move)} if self.estimation else {}),
        }

    def comments(self) -> dict[Key, str]:
        fit = self.dependence
        notes: dict[Key, str] = {
            (): f"{_MARK}, from {self.data.count:,} observations. Remove this line to stop -o replacing it.",
            ("observed",): "The data, whose historical VaR and ES are shown beside the model's.",
        }
        if self.source.transform == "log_return":
            notes["marginals",] = "These describe returns. Their weights, minus the positions, make losses of them."
        if self.source.limits:
            notes["marginals",] = (
                "Reported claims, from the ground up: no deductible is taken off, and no limit applies."
            )
        if fit.joins == "positions":
            notes["dependence", "joins"] = "The copulas were fitted to the columns with the signs of their weights."
        for index, marginal in enumerate(self.marginals.values()):
            if len(ranking := marginal.result.ranking or []) > 1:
                gap = ranking[1].aic - ranking[0].aic
                notes["marginals", index] = f"The best by AIC; {ranking[1].family} is {gap:.1f} behind."
        if fit.center:
            choice = f", and the best by AIC of {', '.join(fit.center)}" if len(fit.center) > 1 else ""
            notes["dependence", "center"] = f"Fitted to {fit.center_rows:,} rows{choice}."
        for index, band in enumerate(fit.bands):
            how = "the default fits them best" if band.fits else "no copula was fitted to so few"
            if self.spec.fit and self.spec.fit.candidates == "all_rows":
                how = "the default is the best fit to all rows"
            notes["dependence", "regions", index] = f"{band.rows:,} rows by their total loss; {how}."
        if fit.own:
            notes["dependence", "regions", 0] = "The worst years, too rare for the data to show how losses combine."
            notes["dependence", "candidates"] = "They have the rank correlations of all rows. Add your own."
        if self.estimation:
            notes["estimation",] = "For the error of estimation: the data, and how to fit them again when resampled."
        if fit.bands:
            notes["dependence", "candidates"] = "Each is named after the rows that it was fitted to. Add your own."
        return notes

    def absolute(self, path: str) -> str:
        """A table in memory keeps its name."""
        return path if path in self.spec.files.held else self.spec.files.opened[path].as_posix()

    def _write_observations(self, path: Path) -> None:
        with replacing(path, copy_of=self.spec.files.opened.get(self.source.file)) as stream:
            write_csv(stream, self.data.names, self.data.values.T.tolist())

    def save(self, context: Context) -> Keys:
        """Write the run's copy, which finds its data in the run folder. Returns one that runs from any folder."""
        if context.record is None:
            return self.document(None, self.absolute)
        own_file = context.record.folder.path / OBSERVATIONS
        if self.needs_own_file:
            self._write_observations(own_file)
        kept = {entry["file"]: entry["path"] for entry in context.record.manifest["inputs"]}
        document = self.document(OBSERVATIONS, lambda path: kept.get(path, path))
        context.record.folder.write_text(FITTED, dump(document, self.comments()))
        return self.document(own_file.resolve().as_posix(), self.absolute)

    def copy_to(self, output: Path) -> None:
        """This copy does not depend on the run folder. Derived values go into a file beside it."""
        if self.needs_own_file:
            self._write_observations(followed(observations_beside(output)))
        moved = rebased({"file": self.source.file}, self.spec.origin.base, output.parent)["file"]
        if not (output.parent / moved).is_file():
            moved = self.absolute(self.source.file)
        document = self.document(observations_beside(output).name, lambda _: moved)
        write_text(followed(output), dump(document, self.comments()))
