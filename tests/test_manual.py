"""Every command that the manual shows, and every bundled spec, must run."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.support import CONFIGS, ROOT, cli, cli_json, study

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SAMPLING = ("worstcase", "evaluate", "sweep", "bounds", "breach")
NO_REFITS = {"evaluate": ["--no-estimation"], "sweep": ["--set", "estimation=null"]}
FEW_DRAWS = ("--set", "sampling.samples=4096")
"""Accuracy is tested elsewhere."""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if re.match(r"(\.venv/bin/)?dmrisk ", line)]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    shutil.copytree(CONFIGS, tmp_path / "configs")
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DMRISK_RUNS_DIR")


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_the_commands_of_a_page_run_in_order(clone, page):
    """A YAML block that starts with a file's name, as a comment, is saved under that name."""
    for spec in blocks(page, "yaml"):
        if named := re.match(r"# (\w+\.yaml)\n", spec):
            Path(named[1]).write_text(spec, "utf-8")
    for words in commands(page):
        quick = [*FEW_DRAWS, "--no-report"] if words[0] in SAMPLING and "--resume" not in words else []
        done = cli(*words, *quick, *NO_REFITS.get(words[0], ()))
        assert done.exit_code == 0, (words, done.stderr)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_of_a_page_runs(clone, page, capsys):
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    assert "dmrisk" in names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], anchor


BUNDLED = sorted({*CONFIGS.glob("*.yaml")} - {*CONFIGS.glob("fit_*")})
RUN_BY_A_PAGE = {
    ROOT / word for page in PAGES for words in commands(page) for word in words[1:2] if words[0] != "check"
}


@pytest.mark.parametrize(
    "spec", [study(spec) if spec in RUN_BY_A_PAGE else spec for spec in BUNDLED], ids=lambda spec: spec.stem
)
def test_a_bundled_spec_runs(spec):
    """A spec's name starts with its command, unless that is `worstcase`. The studies give those of `fit` their data."""
    command = spec.stem.partition("_")[0]
    command = command if command in ("bounds", "evaluate", "tail", "scenarios", "replicate") else "worstcase"
    assert cli_json(command, spec, *FEW_DRAWS)["command"] == command
