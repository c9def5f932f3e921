"""Run seeds by hand: `python -m tests.simulation --seed 7`, from the root of the checkout."""

import argparse
import sys
import time
from collections import Counter, defaultdict

from .runs import never_accepted, rerun, simulate


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.simulation", description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=1, help="how many seeds")
    parser.add_argument("--replay", action="store_true", help="verify every journal, not some")
    parser.add_argument("--keep", metavar="FOLDER", help="leave each ledger in FOLDER/SEED")
    parser.add_argument("--refusals", action="store_true", help="say what was never accepted")
    options = parser.parse_args()
    seeds, examples, accepted, refused = defaultdict(list), {}, set(), defaultdict(Counter)
    for seed in range(options.seed, options.seed + options.count):
        run = simulate(seed, keep=options.keep, replay=options.replay or None)
        accepted |= run.accepted
        for command, reasons in run.refused.items():
            refused[command] += reasons
        for kind, detail in dict(reversed(run.findings)).items():
            seeds[kind].append(seed)
            examples.setdefault(kind, detail)
        for finding in run.findings if options.count == 1 else ():
            print(*finding, sep=": ")
    for kind, found in sorted(seeds.items()) if options.count > 1 else ():
        print(f"{kind}, in {len(found)}: {found[:10]}\n    {examples[kind]}\n    {rerun(found[0])}")
    for command in never_accepted(accepted) if options.refusals else ():
        print(f"never accepted: {command}", *refused[command].most_common(3), sep="\n    ")
    print(
        f"{options.count} seeds, {len(seeds)} kinds of finding, {time.process_time():.0f} s of CPU"
    )
    return bool(seeds)


sys.exit(main())
