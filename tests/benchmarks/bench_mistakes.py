"""Random farms with people's mistakes and broken targets. Takes the first seed and how many."""

import sys
import time
from collections import Counter

from gateway.config.logs import configure_logs
from tests.compost.farms import examine_all
from tests.compost.mistakes import examine


def main(first=5_000_000, count=10_000):
    configure_logs("error")
    began, farms = time.process_time(), examine_all(range(first, first + count), examine)
    print(f"{count} farms, {(time.process_time() - began) / count * 1000:.0f} ms each")
    tally = Counter(mistake for farm in farms.values() for mistake in farm["mistakes"])
    tally.update(
        f"fire with a working target: {farm['fire']}"
        for farm in farms.values()
        if farm["fire"] and farm["reachable"]
    )
    print(*(f"{key}: {n}" for key, n in sorted(tally.items())), sep="\n")
    wrong = {key: [s for s in farms if farms[s][key]] for key in ("missed", "false_alarm")}
    for key, seeds in wrong.items():
        print(f"{key}: {len(seeds)}", *((seed, farms[seed]) for seed in seeds[:10]), sep="\n")
    return any(wrong.values())


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
