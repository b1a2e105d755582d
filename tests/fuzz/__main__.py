"""python -m tests.fuzz TARGET --seconds N: a long run, with Numba's bounds checks on."""

import argparse
import base64
import os
import sys


def main():
    os.environ["NUMBA_BOUNDSCHECK"] = "1"  # Numba reads it when it is imported.
    from tests.fuzz.runner import FuzzError, fuzz
    from tests.fuzz.targets import TARGETS

    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--seconds", type=float, default=600, help="CPU time, compiling aside")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--replay", type=base64.b64decode, help="the input that a failure printed")
    arguments = parser.parse_args()
    target = TARGETS[arguments.target]
    if arguments.replay is not None:
        target.run(arguments.replay)
        return
    try:
        counts = fuzz(target, arguments.seed, seconds=arguments.seconds)
    except FuzzError as failure:
        sys.exit(str(failure))
    print(f"{arguments.target}: {counts.cases:,} cases, {counts.accepted:,} accepted, no failure")


main()
