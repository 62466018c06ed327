"""Reading tables: our strict reader against polars taking the same file on trust."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from dmrisk.core.files import TableFormat
from dmrisk.tables.files import Files
from dmrisk.tables.writing import write_chunks

ROWS = 1_000_000


def seconds(work: Callable[[], object]) -> tuple[float, float]:
    """Wall and CPU time."""
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def compare(title: str, path: Path, batches: list[list[str]], baseline: Callable[[], object]) -> None:
    def read() -> None:
        files = Files(path.parent)
        for names in batches:
            assert files.columns(path.name, TableFormat(), names).shape == (len(names), ROWS)

    (wall, cpu), (_, plain) = seconds(read), seconds(baseline)
    print(f"| {title} | {wall:.2f} | {cpu:.2f} | {plain:.2f} | {cpu / plain:.1f} |")


def main() -> None:
    rng = np.random.default_rng(0)
    names = [f"x{k}" for k in range(50)]
    frame = pl.DataFrame({name: rng.lognormal(size=ROWS).round(6) for name in names[:10]})
    print("| a million rows | wall s | CPU s | polars alone, CPU s | ratio |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        text, columnar = Path(folder, "losses.csv"), Path(folder, "losses.parquet")
        frame.write_csv(text)
        compare("CSV, 10 columns", text, [frame.columns], lambda: pl.read_csv(text).to_numpy())
        frame.write_csv(text, separator=";", decimal_comma=True)
        compare(
            "CSV, 10 columns, decimal commas",
            text,
            [frame.columns],
            lambda: pl.read_csv(text, separator=";", decimal_comma=True).to_numpy(),
        )
        with columnar.open("wb") as stream:
            write_chunks(stream, "parquet", names, (rng.random((50, ROWS // 10)) for _ in range(10)))
        compare(
            "Parquet, 50 columns one by one",
            columnar,
            [[name] for name in names],
            lambda: [pl.read_parquet(columnar, columns=[name]).to_numpy().size for name in names],
        )


if __name__ == "__main__":
    main()
