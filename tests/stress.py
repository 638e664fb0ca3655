"""Hunt for a false `optimal` on many more problems than CI has time for.

Run from the root of the repository: python tests/stress.py [KIND] [--problems N] [--first SEED]
"""

import argparse
import collections
import functools
import os
import sys
from multiprocessing import Pool

import certified_problems
import limited_problems
import near_dependence
import singular_problems

ALL_WAYS = (*singular_problems.WAYS, "search: wide", "search: regular forward")
NEAR_EVERY = 10  # brute force to 90 digits is slow, so only these seeds go to near dependence


def against_brute_force(seed):
    """One way in turn for each problem, mostly without the warm start."""
    warm_start = seed % 11 == 0
    if seed // 30 % NEAR_EVERY:
        way = ALL_WAYS[seed // 300 % len(ALL_WAYS)]
        return way, singular_problems.check(seed, way, warm_start)
    way = singular_problems.WAYS[seed // 300 % len(singular_problems.WAYS)]
    return f"near dependence, {way}", near_dependence.check(seed, way, warm_start)


def with_limits(seed):
    """The same under limits on the coefficients, against a brute force with its own QP solver."""
    way = limited_problems.WAYS[seed // 10 % len(limited_problems.WAYS)]
    return way, limited_problems.check(seed, way, warm_start=seed % 11 == 0)


def whole_fit(seed):
    """A default fit on raw timestamps or polynomials beside a full set of dummies."""
    kind = list(near_dependence.TABLES)[seed % len(near_dependence.TABLES)]
    return kind, near_dependence.check_table(seed, kind)


def small_certificate(seed):
    """A certificate must verify, and claim what brute force finds."""
    way = certified_problems.WAYS[seed // 30 % len(certified_problems.WAYS)]
    return way, certified_problems.check_small(seed, way)


def real_certificate(seed):
    """Beyond the reach of brute force, the checker judges the solve. It needs the folder in TLCP_SETS."""
    return "real columns", certified_problems.check_real(seed, os.environ["TLCP_SETS"])


# Each kind of run, and its usual number of problems.
KINDS = {
    "brute-force": (against_brute_force, 100_000),
    "limits": (with_limits, 20_000),
    "tables": (whole_fit, 3_000),
    "small-certificates": (small_certificate, 10_000),
    "certificates": (real_certificate, 2_000),
}


def trial(kind, seed):
    return seed, *KINDS[kind][0](seed)


def outcome_of(fault):
    if fault is None:
        return "right"
    return "not proved" if fault.startswith("status unverified") else "WRONG"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", nargs="?", choices=KINDS, default="brute-force")
    parser.add_argument("--problems", type=int)
    parser.add_argument("--first", type=int, default=1_000_000)
    parser.add_argument("--jobs", type=int, help="default: one per core")
    given = parser.parse_args()

    seeds = range(given.first, given.first + (given.problems or KINDS[given.kind][1]))
    counts = collections.Counter()
    with Pool(given.jobs) as pool:
        for seed, way, fault in pool.imap_unordered(functools.partial(trial, given.kind), seeds, chunksize=10):
            counts[outcome_of(fault)] += 1
            if fault is not None:
                print(f"seed {seed}, {way}: {fault}", flush=True)
    print(dict(counts))
    sys.exit(counts["WRONG"] > 0)


if __name__ == "__main__":
    main()
