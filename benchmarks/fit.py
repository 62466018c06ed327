"""Times of `dmrisk fit`, beside pyvinecopulib's in the same run. Run as `python -m benchmarks.fit [FOLDER]`.

FOLDER holds sp500_ftse.csv and indices7.csv, which are not shipped; by default it is where the tests look.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from dmrisk.core.arrays import Array
from dmrisk.methods.fit.copulas.pseudo_observations import PseudoObservations
from dmrisk.methods.fit.copulas.ranking import fit_copula
from dmrisk.methods.fit.settings import CopulaChoice

ROOT = Path(__file__).parent.parent
FAMILIES = {"gaussian": "gaussian", "t": "student", "gumbel": "gumbel", "clayton": "clayton", "frank": "frank"}
REPEATS = 7


def milliseconds(work: Callable[[], object]) -> float:
    """The least CPU time of several runs."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return 1000 * min(times)


def compare(returns: Array) -> None:
    """Both programs start from the same returns and rank them. pyvinecopulib gives no errors."""
    import pyvinecopulib as pv

    def ours(family: str, errors: bool) -> float | None:
        sample = PseudoObservations.of(("sp500", "ftse"), returns, serial=True)
        return fit_copula(CopulaChoice(family=family), sample, errors=errors).loglik

    def theirs(family: str) -> float:
        controls = pv.FitControlsBicop(family_set=[getattr(pv.BicopFamily, family)], allow_rotations=False)
        return pv.Bicop.from_data(pv.to_pseudo_obs(returns.T), controls).loglik()

    print(
        "| copula of 3,206 returns | dmrisk, ms | pyvinecopulib, ms | ratio | log-likelihood gain | with errors, ms |"
    )
    print("|---|---|---|---|---|---|")
    for family, their_name in FAMILIES.items():
        own, other = milliseconds(partial(ours, family, False)), milliseconds(partial(theirs, their_name))
        gain, whole = (ours(family, False) or 0) - theirs(their_name), milliseconds(partial(ours, family, True))
        print(f"| {family} | {own:.1f} | {other:.1f} | {own / other:.2f} | {gain:.4f} | {whole:.0f} |")
    print()


def seconds(*arguments: object) -> float:
    """The wall time of a whole command, with its start-up and its report."""
    with tempfile.TemporaryDirectory() as runs:
        command = [sys.executable, "-m", "dmrisk", *map(str, arguments), "--quiet", "--runs-dir", runs]
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - start


def time_claims(count: int = 100_000) -> None:
    """Every claim has its own deductible and limit, which is the slowest case. The baseline ignores them."""
    from scipy.stats import lognorm

    rng, law = np.random.default_rng(0), lognorm(1.5, scale=8000)
    floors = rng.uniform(1000, 10_000, count).round(2)
    rows = [np.minimum(law.isf(law.sf(floors) * rng.random(count)), 30 * floors), floors, 30 * floors]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "claims.csv"
        np.savetxt(file, np.transpose(rows), "%.2f", ",", header="claim,deductible,limit", comments="")
        fit = ("fit", file, "--columns", "claim", "--marginals", "auto")
        keys = ("--set", "fit.data.truncated_at=deductible", "--set", "fit.data.censored_at=limit")
        print(f"| fit of {count:,} truncated and censored claims under auto | {seconds(*fit, *keys):.1f} |")
        print(f"| the same claims, taken as complete | {seconds(*fit):.1f} |")


def main(folder: Path = ROOT.parent / "shared" / "data") -> None:
    pair, seven = folder / "sp500_ftse.csv", folder / "indices7.csv"
    if pair.is_file():
        prices = np.loadtxt(pair, delimiter=",", skiprows=1, usecols=(1, 2)).T
        try:
            with threadpool_limits(1):
                compare(np.log(prices[:, 1:] / prices[:, :-1]))
        except ImportError:
            print("The comparison is skipped: pyvinecopulib is not installed.\n")
    else:
        print(f"The comparison with pyvinecopulib is skipped: there is no {pair}.\n")

    commands: dict[str, tuple[object, ...]] = {}
    if seven.is_file():
        fit = ("fit", seven, "--transform", "loss", "--horizon", 10)
        commands["fit of seven indices, all defaults"] = fit
        commands["the same with spliced marginals"] = (*fit, "--marginals", "spliced")
        study = ("fit", ROOT / "configs" / "fit_finance.yaml", "--set", f"fit.data.file={seven.resolve()}")
        commands["fit of the finance study's 16 candidates"] = study
    else:
        print(f"The fit of seven indices is skipped: there is no {seven}.\n")
    commands["worstcase of the finance study"] = ("worstcase", ROOT / "configs" / "finance.yaml")
    print("| command | seconds |\n|---|---|")
    for name, arguments in commands.items():
        print(f"| {name} | {seconds(*arguments):.1f} |")
    time_claims()


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
