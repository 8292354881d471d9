#!/usr/bin/env python3
"""Check conc's reported errors: several seeds against one run that is many times as long.

Prints, for each seed, how far its mean factors and its probabilities of the number of trees lie
from the long run's. Exits with status 1 if a result called converged is too far off.
"""

import argparse
import json
import math
import subprocess
import sys
import time
from typing import Any

Result = dict[str, Any]

# In standard errors. Among some hundred comparisons, chance alone gives about 3.
MOST_DEVIATION = 4.5


def run(options: argparse.Namespace, *flags: str) -> tuple[Result, float]:
    command = [options.conc, "run", options.genes, "--json", "--quiet", *options.flags, *flags]
    start = time.perf_counter()
    output = subprocess.run(command, capture_output=True, check=True).stdout
    return json.loads(output), time.perf_counter() - start


def factor_gaps(result: Result, reference: Result) -> tuple[float, float]:
    """The largest difference of a mean factor, plain and in standard errors."""
    known = {tuple(split["side"]): split["sample"] for split in reference["splits"]}
    # A factor that never moved has no error, though a rare excursion may have been missed.
    least_error = 0.05 / len(result["genes"])
    largest, deviation = 0.0, 0.0
    for split in result["splits"]:
        own, other = split["sample"], known.get(tuple(split["side"]))
        if other is not None:
            gap = abs(own["mean"] - other["mean"])
            error = max(math.hypot(own["mcse"], other["mcse"]), least_error)
            largest, deviation = max(largest, gap), max(deviation, gap / error)
    return largest, deviation


def tree_gaps(result: Result, reference: Result) -> tuple[float, float]:
    """The same for the probabilities of the number of trees, against their largest error."""
    own, other = (dict(each["p_distinct_trees"]) for each in (result, reference))
    gap = max(abs(own.get(trees, 0.0) - other.get(trees, 0.0)) for trees in own | other)
    errors = (each["diagnostics"]["distinct_trees_mcse"] for each in (result, reference))
    return gap, gap / max(math.hypot(*errors), 1e-4)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("genes", help="a folder of genes")
    parser.add_argument("flags", nargs="*", help="further flags for conc, after --")
    parser.add_argument("--conc", default="target/release/conc")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--factor", type=int, default=50, help="how many times as long")
    options = parser.parse_intermixed_args()

    runs = [run(options, "--seed", str(seed + 1)) for seed in range(options.seeds)]
    lengths = sorted(result["diagnostics"]["cycles"] for result, _ in runs)
    cycles = options.factor * lengths[len(lengths) // 2]
    reference, _ = run(options, "--seed", "0", "--cycles", str(cycles))
    print("| Seed | Seconds | Converged | Gap | In errors | Trees converged | Gap | In errors |")
    print("|---|---|---|---|---|---|---|---|")
    is_wrong = False
    for result, seconds in runs:
        cells = [str(result["seed"]), f"{seconds:.2f}"]
        for key, gaps in (("converged", factor_gaps), ("distinct_trees_converged", tree_gaps)):
            gap, deviation = gaps(result, reference)
            cells += [str(result[key]).lower(), f"{gap:.4f}", f"{deviation:.1f}"]
            is_wrong |= result[key] and deviation > MOST_DEVIATION
        print("|", " | ".join(cells), "|")
    return int(is_wrong)


if __name__ == "__main__":
    sys.exit(main())
