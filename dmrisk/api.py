"""Each command as a function of a spec, for notebooks and scripts."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

import numpy as np

from dmrisk.commands.context import Context
from dmrisk.config.loading import build, load_spec
from dmrisk.config.overrides import as_document
from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.parallel.executors import Threads
from dmrisk.report.page import write_report
from dmrisk.runner.runner import execute
from dmrisk.store.codec import plain

__all__ = ["InputError", "Result", "Spec", "load_spec"]

Source = Spec | str | os.PathLike[str] | Mapping[str, Any]


class Settings(TypedDict, total=False):
    """The keyword arguments of every command."""

    overrides: Mapping[str, Any]
    """Dotted keys and their values, as for `--set`."""
    seed: int
    workers: int
    runs_dir: str | os.PathLike[str]
    """Save a run folder with its report here. Without it nothing is written."""


class Result(dict[str, Any]):
    """A command's JSON result. Its keys can also be read as attributes: `result.es.worst.value`."""

    def __getattr__(self, key: str) -> Any:
        try:
            return self[key]
        except KeyError:
            raise AttributeError(key) from None


def _wrapped(value: Any) -> Any:
    if isinstance(value, dict):
        return Result({key: _wrapped(item) for key, item in value.items()})
    return [_wrapped(item) for item in value] if isinstance(value, list) else value


def _spec(source: Source, settings: Settings, keys: Mapping[str, Any]) -> Spec:
    if unknown := settings.keys() - Settings.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    given = {key: value for key, value in {**keys, "seed": settings.get("seed")}.items() if value is not None}
    changes = {**settings.get("overrides", {}), **given}
    if not isinstance(source, Spec):
        return load_spec(source, changes)
    return build(source.origin, changes.items()) if changes else source


def _run(
    command: str,
    source: Source,
    settings: Settings,
    keys: Mapping[str, Any] = {},
    options: Mapping[str, Any] = {},
) -> Result:
    runs_dir = settings.get("runs_dir")
    context = Context(Threads(settings.get("workers")), options=options)
    finished = execute(command, _spec(source, settings, keys), context, None if runs_dir is None else Path(runs_dir))
    if finished.folder:
        write_report(finished.folder)
    return _wrapped(finished.result)


def worstcase(spec: Source, **settings: Unpack[Settings]) -> Result:
    """The largest ES over the candidate copulas, with the figures around it."""
    return _run("worstcase", spec, settings)


def bounds(spec: Source, method: str | None = None, **settings: Unpack[Settings]) -> Result:
    """The best and worst VaR and ES from the marginals alone."""
    return _run("bounds", spec, settings, {"bounds.method": method})


def evaluate(spec: Source, **settings: Unpack[Settings]) -> Result:
    """VaR, ES and contributions of one fully given model."""
    return _run("evaluate", spec, settings)


def tail(spec: Source, **settings: Unpack[Settings]) -> Result:
    """Tail dependence of the spec's copula, or a copula built to have the given coefficients."""
    return _run("tail", spec, settings)


def fit(spec: Source, **settings: Unpack[Settings]) -> Result:
    """Marginals and copulas fitted to data. `spec` may also be the path of a bare data file."""
    from dmrisk.commands.fit.data import load_spec_or_data

    if isinstance(spec, str | os.PathLike):
        spec = load_spec_or_data(Path(spec), list(settings.pop("overrides", {}).items()))
    return _run("fit", spec, settings)


def scenarios(spec: Source, **settings: Unpack[Settings]) -> Result:
    """The nearest model that meets the views, and its VaR and ES."""
    return _run("scenarios", spec, settings)


def replicate(spec: Source, **settings: Unpack[Settings]) -> Result:
    """A replicating portfolio and its two capital proxies."""
    return _run("replicate", spec, settings)


def sweep(
    spec: Source, vary: Mapping[str, Sequence[Any]], command: str = "worstcase", **settings: Unpack[Settings]
) -> Result:
    """A command at every combination of the values in `vary`."""
    return _run("sweep", spec, settings, options={"command": command, "vary": plain(as_document(vary))})


def sample(spec: Source, n: int, uniforms: bool = False, **settings: Unpack[Settings]) -> dict[str, Array]:
    """`n` joint draws as one array for each marginal, and `weight` under importance sampling. Nothing is saved."""
    from dmrisk.commands.sample.run import Export

    checked = _spec(spec, settings, {})
    with checked.origin.locating():
        export = Export(checked, Context(), n, uniforms)
        return dict(zip(export.columns, np.hstack(list(export.chunks())), strict=True))
