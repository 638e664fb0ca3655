"""Hunt for a false `optimal` on many more singular and wide problems than CI has time for.

Run from the root of the repository: python tests/stress.py [--problems N] [--first SEED]
"""

import argparse
import collections
import sys
from multiprocessing import Pool

from singular_problems import WAYS, check

ALL_WAYS = (*WAYS, "search: wide", "search: regular forward")


def trial(seed):
    """One way in turn for each problem, mostly without the warm start."""
    way = ALL_WAYS[seed // 30 % len(ALL_WAYS)]
    return seed, way, check(seed, way, warm_start=seed % 11 == 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=100_000)
    parser.add_argument("--first", type=int, default=1_000_000)
    parser.add_argument("--jobs", type=int, help="default: one per core")
    given, counts = parser.parse_args(), collections.Counter()
    with Pool(given.jobs) as pool:
        for seed, way, fault in pool.imap_unordered(trial, range(given.first, given.first + given.problems), 100):
            counts["right" if fault is None else "not proved" if fault.startswith("status unv") else "WRONG"] += 1
            if fault is not None:
                print(f"seed {seed}, {way}: {fault}", flush=True)
    print(dict(counts))
    sys.exit(counts["WRONG"] > 0)


if __name__ == "__main__":
    main()
