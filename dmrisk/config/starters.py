"""The starter specs that `dmrisk init` writes."""

from importlib.resources import files

from dmrisk.core.errors import InputError, suggestion


def starters() -> dict[str, str]:
    """Each template's text, by name. Its first line says what it is for."""
    found = sorted(files("dmrisk.config").joinpath("templates").iterdir(), key=lambda entry: entry.name)
    return {
        entry.name.removesuffix(".yaml"): entry.read_text("utf-8") for entry in found if entry.name.endswith(".yaml")
    }


def starter(name: str) -> str:
    known = starters()
    if name not in known:
        raise InputError(f"there is no template {name}; {suggestion(name, known)}")
    return known[name]
