"""Reads `pictures.json`, and completes that of an older run.

The first releases left the points of some plots in the files of their stages. The keys here are those that such
files have, and must not follow the stages' classes when these change.
"""

from typing import Any, TypeVar

from dmrisk.commands.simulated_result import PICTURES, LossPictures
from dmrisk.store.codec import decode
from dmrisk.store.folder import RunFolder

P = TypeVar("P", bound=LossPictures)


def _completed(folder: RunFolder) -> dict[str, Any]:
    pictures = folder.read_json(PICTURES)
    if "tail" in pictures:
        return pictures
    sample = folder.read_json("sample.json")
    if "tail" in sample:
        return pictures | {"tail": sample["tail"]}
    pictures |= {"tail": sample["exceedance"]["mix"], "center_tail": sample["exceedance"].get("center")}
    if folder.result()["sa"]:
        pictures |= {"ascent": folder.read_json("sa.json")["path"], "grid": folder.read_json("saa.json")["profiles"]}
    return pictures


def read_pictures(kind: type[P], folder: RunFolder) -> P:
    """The pictures of a run of `worstcase` or `evaluate`."""
    return decode(kind, _completed(folder))
