"""Where a spec came from, so that any error about one of its keys can name the file and line."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dmrisk.config.overrides import item_name
from dmrisk.config.parser import Node
from dmrisk.config.paths import relocate
from dmrisk.config.slips import Slip
from dmrisk.core.errors import InputError, Key
from dmrisk.core.frozen import frozen
from dmrisk.tables.files import Files, path_cure


@frozen(eq=False)
class Origin:
    """A spec's source: its file, its document with the line of each key, and the reader of its data files."""

    label: str
    """The spec's file, as the user gave it."""
    base: Path
    """The folder that its paths are relative to."""
    document: dict[str, Any]
    """Its plain values, with overrides applied and the name filled in."""
    files: Files
    root: Node | None = None
    overridden: tuple[Key, ...] = ()
    slips: tuple[Slip, ...] = ()
    file: Path | None = None
    """The spec's file, whatever the working folder has become."""

    def __eq__(self, other: object) -> bool:
        """Two specs are equal when they say the same, wherever they came from."""
        return isinstance(other, Origin)

    def __hash__(self) -> int:
        return 0

    def input_files(self) -> dict[str, Path]:
        """Every existing file that the spec names, by its path as typed."""
        typed: dict[str, str] = {}
        relocate(self.document, lambda path: typed.setdefault(path, path))
        return {path: file for path in typed if (file := self.files.find(path))}

    def sources(self) -> list[Path]:
        """Every file that the spec is made of: its own, if it has one, and those that it names."""
        return [*([self.file] if self.file else []), *self.input_files().values()]

    def need_files(self) -> None:
        """Refuse a table that a section names and that does not exist. Marginals have read theirs already."""
        for section, keys in self.document.items():
            for name, table in keys.items() if isinstance(keys, dict) else ():
                file = str(table["file"]) if isinstance(table, dict) and "file" in table else None
                if file is not None and file not in self.files.held and not self.files.find(file):
                    cure = path_cure(file) or "paths are relative to the spec"
                    raise InputError(f"is {file}, which does not exist; {cure}", (section, name, "file"))

    def _both_ways(self, key: Key) -> tuple[Key, Key]:
        """`key` with its list items by index, and by name."""
        node: Any = self.document
        indexed: list[str | int] = []
        named: list[str | int] = []
        for part in key:
            name = part
            if isinstance(node, tuple):
                names = [item_name(item) for item in node]
                part = names.index(part) if isinstance(part, str) and part in names else part
                node = node[part] if isinstance(part, int) and part < len(node) else None
                name = item_name(node) or part
            else:
                node = node.get(part) if isinstance(node, dict) else None
            indexed.append(part)
            named.append(name)
        return tuple(indexed), tuple(named)

    def locate(self, error: InputError) -> InputError:
        """The error with this spec's file and line, unless it is about something else."""
        if error.file is not None or not error.key:
            return error
        indexed, named = self._both_ways(error.key)
        if any(indexed[: len(key)] == key[: len(indexed)] and len(indexed) >= len(key) - 1 for key in self.overridden):
            return InputError(error.problem, named, f"{self.label} (with --set)")
        return InputError(error.problem, named, self.label, self.root.line_of(indexed) if self.root else None)

    @contextmanager
    def locating(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.locate(error) from None
