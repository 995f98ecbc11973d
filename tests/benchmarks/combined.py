"""The seeded search over combinations of settings, for the three properties of `tests.properties`.

python -m tests.benchmarks.combined LOG [FIRST_SEED] [LAST_SEED] [STEP]

Each draw is appended to LOG as a line of JSON. Seeds that are in it already are not run again.
"""

import json
import sys
import time
import traceback
from collections import Counter, defaultdict
from pathlib import Path

from lsmm_gui.systems.solve.threads import blas_threads
from tests.combinations import drawn
from tests.properties import FAULTS, examine


def entry(seed):
    start, request = time.process_time(), drawn(seed)
    try:
        marks = examine(request)
    except Exception:
        marks = {"crashed": traceback.format_exc().splitlines()[-4:]}
    return {"seed": seed, "kind": request.kind, "seconds": round(time.process_time() - start, 2), **marks}


def search(log, seeds):
    log.touch()
    entries = {x["seed"]: x for x in map(json.loads, log.read_text().splitlines())}
    counts = defaultdict(Counter)
    for seed in seeds:
        if seed not in entries:
            entries[seed] = entry(seed)
            with log.open("a") as file:
                print(json.dumps(entries[seed]), file=file)
        found = entries[seed]
        if any(fault in found for fault in FAULTS):
            print(found, flush=True)
        counts[found["kind"]].update(["draws", *found.keys() - {"seed", "kind", "seconds"}])
        counts[found["kind"]]["seconds"] += found["seconds"]
    total = sum(counts.values(), Counter())
    for kind, count in [*counts.items(), ("all", total)]:
        print(kind, {key: round(value) for key, value in count.items()})
    return not any(total[fault] for fault in FAULTS)


if __name__ == "__main__":
    with blas_threads(1):
        sys.exit(not search(Path(sys.argv[1]), range(*map(int, sys.argv[2:] or [2000]))))
