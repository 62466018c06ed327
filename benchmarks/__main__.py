"""`python -m benchmarks [NAME ...]`: all benchmarks, or the named ones. Each prints Markdown tables."""

import subprocess
import sys

ALL = (
    "worstcase",
    "floor",
    "scale",
    "samplers",
    "years",
    "capital",
    "pairs",
    "bounds",
    "doubt",
    "fit",
    "tables",
    "scenarios",
    "replicate",
)

for name in sys.argv[1:] or ALL:
    print(f"\n## {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
