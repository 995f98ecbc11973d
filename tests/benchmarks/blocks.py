"""The seeded search over block diagrams, against polynomial arithmetic. `tests/blocks` has the stages.

python -m tests.benchmarks.blocks LOG [FIRST_SEED] [LAST_SEED] [STEP]

Each stage of each draw is appended to LOG as a line of JSON. Those that are in it already are not run again.
"""

import json
import sys
import time
import traceback
import warnings
from collections import Counter, defaultdict
from pathlib import Path

from lsmm_gui.systems.solve.threads import blas_threads
from tests.blocks.draws import stages
from tests.blocks.verdicts import Wrong

FAULTS = "wrong", "crashed"


def entry(run):
    start = time.process_time()
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            found = {"outcome": run()}
    except Wrong as fault:
        found = {"outcome": "wrong", "why": str(fault)}
    except Exception:
        found = {"outcome": "crashed", "why": traceback.format_exc().splitlines()[-4:]}
    return found | {"seconds": round(time.process_time() - start, 3)}


def search(log, seeds):
    log.touch()
    entries = {(x["seed"], x["stage"]): x for x in map(json.loads, log.read_text().splitlines())}
    counts, seconds = defaultdict(Counter), Counter()
    for seed in seeds:
        for stage, diagram, run in stages(seed):
            if (found := entries.get((seed, stage))) is None:
                found = {"seed": seed, "stage": stage, **entry(run)}
                with log.open("a") as file:
                    print(json.dumps(found), file=file)
            if found["outcome"] in FAULTS:
                print(found, diagram, flush=True)
            counts[stage][found["outcome"]] += 1
            seconds[stage] += found["seconds"]
    for stage, count in counts.items():
        print(stage, dict(count), f"{seconds[stage]:.0f} s")
    return not any(count[fault] for count in counts.values() for fault in FAULTS)


if __name__ == "__main__":
    with blas_threads(1):
        sys.exit(not search(Path(sys.argv[1]), range(*map(int, sys.argv[2:] or [2000]))))
