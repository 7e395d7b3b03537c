"""`python -m benchmarks [NAME...] [--json]`. A benchmark is a module here with `measure()`."""

import argparse
import json
import os
import sys
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

NAMES = sorted(
    path.stem
    for path in Path(__file__).parent.glob("[!_]*.py")
    if "\ndef measure(" in path.read_text(encoding="utf-8")
)


def main() -> None:
    """Run the benchmarks that were named, or all of them."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(NAMES)}")
    parser.add_argument("--json", action="store_true", help="print one JSON document")
    options = parser.parse_args()
    for name in set(options.names) - set(NAMES):
        parser.error(f"there is no benchmark {name}; choose from {', '.join(NAMES)}")
    # Baselines are timed on one core, as fishdown is. NumPy has not been loaded yet.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    rows = []
    for name in options.names or NAMES:
        for row in import_module(f"benchmarks.{name}").measure():
            found = {**asdict(row), "ratio": row.ratio}
            rows.append({key: value for key, value in found.items() if value == value})
            print(row, file=sys.stderr if options.json else sys.stdout, flush=True)
    if options.json:
        print(json.dumps({"rows": rows}, indent=1))


if __name__ == "__main__":
    main()
