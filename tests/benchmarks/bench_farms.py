"""Random compost farms against their true temperatures. Takes the first seed and how many."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from gateway.config.logs import configure_logs
from tests.compost.farms import FAULTS, examine_all


def main(first=3_000_000, count=10_000):
    configure_logs("error")
    tally, wrong, seeds, farms = Counter(), {}, range(first, first + count), {}
    with ProcessPoolExecutor() as pool:
        for some in pool.map(examine_all, [seeds[at : at + 100] for at in range(0, count, 100)]):
            farms |= some
    for seed, farm in farms.items():
        mishaps = set(farm["mishaps"])
        kind = "faulty probe" if mishaps & set(FAULTS) else "sound probes"
        if kind == "sound probes" and mishaps & {"lost outage", "replaced"}:
            kind = "sound probes, readings lost for good"
        tally.update(key for key in ("bad", "overheated") if farm[key])
        tally[f"good, {kind}"] += farm["good"]
        tally[f"good, {kind}: refused"] += farm["good"] and not farm["passed"]
        failures = {
            "bad batch passed": farm["bad"] and farm["passed"],
            "fire unannounced": farm["overheated"] and not farm["announced"],
            "alarm below 70 °C": farm["false_alarm"],
            "refused with sound probes": kind == "sound probes" and farm["good"] > farm["passed"],
        }
        for failure in filter(failures.get, failures):
            wrong.setdefault(failure, []).append((seed, *farm["mishaps"]))
    print(f"{count} farms", *(f"{key}: {n}" for key, n in sorted(tally.items())), sep="\n")
    for failure in failures:
        print(f"{failure}: {len(wrong.get(failure, ()))}", wrong.get(failure, [])[:20])
    return bool(wrong.keys() - {"refused with sound probes"})


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
