"""From a file or a mapping to a checked `Spec`."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dmrisk.config.messages import first_error
from dmrisk.config.origin import Origin
from dmrisk.config.overrides import Override, apply, as_document
from dmrisk.config.parser import Node, decode, parse
from dmrisk.config.spec import Spec
from dmrisk.core import limits
from dmrisk.core.errors import InputError
from dmrisk.core.version import SPEC_VERSION
from dmrisk.tables.files import Files, is_data_file
from dmrisk.tables.held import HeldTable, held_in

_FOR_DATA = "`dmrisk fit` writes a spec from a data file, and `dmrisk evaluate` takes simulated years as they are"
_BARE_LEVEL = 0.99
"""The level at which a bare table is read."""
_HEAD = 8
"""The bytes that tell a file's kind."""


def read_document(path: Path) -> Node:
    try:
        with path.open("rb") as stream:
            content = stream.read(limits.SPEC_BYTES + 1)
    except FileNotFoundError:
        problem = "there is no such file; name a spec, or write one with `dmrisk init`"
        raise InputError(problem, file=str(path)) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}", file=str(path)) from None
    if is_data_file(path, content):
        raise InputError(f"this is a data file, not a spec; {_FOR_DATA}", file=str(path))
    if len(content) > limits.SPEC_BYTES:
        limit = f"the limit of {limits.SPEC_BYTES // 2**20} MiB for a spec"
        raise InputError(f"is larger than {limit}; keep long data in a file of its own", file=str(path))
    root = parse(decode(content), str(path))
    if not isinstance(root.value, dict):
        cure = "it must be a mapping with keys such as level and marginals; `dmrisk init` writes an example"
        raise InputError(f"this is not a spec: {cure}, and {_FOR_DATA}", file=str(path), line=root.line)
    return root


def _without_blanks(document: Any) -> Any:
    """A key with nothing after it counts as left out."""
    if isinstance(document, dict):
        return {key: _without_blanks(item) for key, item in document.items() if item is not None}
    return tuple(map(_without_blanks, document)) if isinstance(document, tuple) else document


def _overridden(origin: Origin, override: Override) -> Origin:
    """The origin after one override. Typing slips in the value that it replaces no longer count."""
    document, key, slips = apply(origin.document, override)
    kept = [slip for slip in origin.slips if slip.key[: len(key)] != key]
    return replace(origin, document=document, overridden=(*origin.overridden, key), slips=(*kept, *slips))


def _with_likely_cause(error: InputError, origin: Origin) -> InputError:
    """A doubtful comma beside a refused key often explains it, as when `values` outnumber `probabilities`."""
    for slip in origin.slips:
        if error.key[: len(slip.key)] == slip.key or (len(slip.key) > 1 and error.key[:-1] == slip.key[:-1]):
            return InputError(f"{error.problem}. Note that {slip.key[-1]} {slip.problem}", error.key)
    return error


def build(origin: Origin, overrides: Iterable[Override] = (), keep_files: bool = False) -> Spec:
    """The spec that a document describes, after the overrides. `keep_files` leaves its tables in memory."""
    for override in overrides:
        origin = _overridden(origin, override)
    origin = replace(origin, document=_without_blanks(origin.document))
    origin.files.held |= held_in(origin.document)
    with origin.locating():
        version = origin.document.get("version", SPEC_VERSION)
        if isinstance(version, int) and version > SPEC_VERSION:
            raise InputError(f"is {version}, and this dmrisk reads up to {SPEC_VERSION}; upgrade dmrisk", ("version",))
        for slip in origin.slips:
            if slip.certain:
                raise slip.as_error()
        try:
            spec = Spec.model_validate(origin.document, context=origin.files)
        except ValidationError as failure:
            raise _with_likely_cause(first_error(Spec, origin.document, failure), origin) from None
        spec.adopt(origin)
    if not keep_files:
        origin.files.release()
    return spec


def load_spec(
    source: str | os.PathLike[str] | Mapping[str, Any] = "config.yaml",
    overrides: Iterable[Override] | Mapping[str, Any] = (),
) -> Spec:
    """Read and check a spec, given as a YAML file or as the mapping that such a file holds.

    `overrides` are `"key=value"` texts as for `--set`, or a mapping from dotted keys to values. Paths are
    relative to the spec's file, or for a mapping to the working folder. Bad input raises `InputError`.
    """
    if isinstance(source, Mapping):
        name, origin = "spec", Origin("spec", Path(), as_document(source), Files(Path()))
    else:
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"a spec is a path or a mapping, and not of the type {type(source).__name__}")
        path = Path(source)
        name, root = path.stem, read_document(path)
        origin = Origin(str(path), path.parent, root.value, Files(path.parent), root, (), root.slips, path.absolute())
    document = {"version": SPEC_VERSION, "name": name} | _without_blanks(origin.document)
    changes = list(overrides.items()) if isinstance(overrides, Mapping) else overrides
    return build(replace(origin, document=document), changes)


def _is_text_table(path: Path) -> bool:
    """A text file may be either, so it is a table only if it is no spec."""
    try:
        return path.suffix.lower() in (".txt", ".dat") and not read_document(path)
    except InputError:
        return path.is_file()


def _is_data(path: Path) -> bool:
    head = b""
    with suppress(OSError, ValueError), path.open("rb") as stream:
        head = stream.read(_HEAD)
    return is_data_file(path, head) or _is_text_table(path)


def bare_spec(table: Path | HeldTable, keys: Callable[[str], dict[str, Any]], overrides: Iterable[Override]) -> Spec:
    """The spec of a table that is given in its place. `keys` has the sections, given what stands under `file`."""
    if isinstance(table, Path):
        label, name, file = str(table), table.stem or "data", table.as_posix()
    else:
        label, name, file = "spec", "data", table
    return build(Origin(label, Path(), {"version": SPEC_VERSION, "name": name, **keys(file)}, Files(Path())), overrides)


def load_spec_or_simulations(source: Path | HeldTable, overrides: Iterable[Override] = ()) -> Spec:
    """A spec, or for a table the spec that takes its rows as simulated years."""
    if isinstance(source, Path) and not _is_data(source):
        return load_spec(source, overrides)
    return bare_spec(source, lambda file: {"level": _BARE_LEVEL, "simulations": {"file": file}}, overrides)
