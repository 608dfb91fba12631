"""The thesis's experiments: series of n/s faults, and the Intel lab's dying motes."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gateway.detect.methods.arrays import Flags, Floats
from gateway.detect.methods.mahalanobis import Mahalanobis
from gateway.detect.methods.som_decision import SomDecision
from gateway.detect.methods.som_wavelet import SomWavelet
from gateway.detect.methods.univariate import Univariate
from gateway.detect.methods.wavelet_threshold import WaveletThreshold
from gateway.detect.methods.wavelets import Transform
from gateway.evaluate.results import (
    Chart,
    Curve,
    ExperimentResult,
    Rates,
    ResultColumn,
    mean_rates,
    rates,
)
from gateway.evaluate.setup import AIR, Setup

RUNS = 70
# The thesis does not give the length; its real series has 864 samples.
LENGTH = 1000
SERIES = 10
# Faults in each series, from bursty to sparse.
BURSTS = (20, 10, 2, 1)
POWERS = (25, 10)
MAP: dict[str, Any] = {"shape": (30, 30), "epochs": 50, "two_sided": True}

HAAR_MAP, PLAIN_MAP, HAAR_THRESHOLD = "SOM + Haar", "SOM alone", "Haar threshold"
# What the thesis's text and Table 3.1 state at 25 dBW. Its other figures are only drawn.
PUBLISHED: dict[tuple[str, int], tuple[float, float | None]] = {
    (HAAR_MAP, 20): (0.65, 0.0011),
    (HAAR_MAP, 1): (0.69, 0.0091),
    (PLAIN_MAP, 20): (0.65 - 0.18, None),
    (PLAIN_MAP, 1): (0.69 - 0.10, None),
    (HAAR_THRESHOLD, 20): (0.65 - 0.35, None),
}
RATES = (ResultColumn("True alarms", ".1%"), ResultColumn("False alarms", ".2%"))
THEIRS = (ResultColumn("Their true", ".0%"), ResultColumn("Their false", ".2%"))

Flagger = Callable[[Floats], Flags]


def inject(
    rng: np.random.Generator, clean: Floats, burst: int, power: float
) -> tuple[Floats, Flags]:
    """Add `SERIES` separate runs of white noise of `power` dBW."""
    faulty = np.zeros(len(clean), dtype=bool)
    room = len(clean) // SERIES
    for start in np.arange(SERIES) * room + rng.integers(0, room - burst, SERIES):
        faulty[start : start + burst] = True
    return clean + faulty * rng.normal(0, 10 ** (power / 20), len(clean)), faulty


def _methods(clean: Floats) -> dict[str, Flagger]:
    haar, db2 = Transform("haar"), Transform("db2")
    return {
        HAAR_MAP: SomWavelet.fit(clean, haar, "zero", **MAP).flags,
        "SOM + db2": SomWavelet.fit(clean, db2, "zero", **MAP).flags,
        PLAIN_MAP: SomDecision.fit(clean, **MAP).flags,
        HAAR_THRESHOLD: WaveletThreshold.fit(clean, haar, as_printed=True).flags,
        "db2 threshold": WaveletThreshold.fit(clean, db2, as_printed=True).flags,
        "Univariate": Univariate.fit(clean).flags,
        "Mahalanobis": Mahalanobis.fit(clean).flags,
    }


def fault_series(setup: Setup) -> ExperimentResult:
    runs: dict[tuple[int, str, int], list[Rates]] = defaultdict(list)
    for rng in setup.runs(RUNS):
        clean = rng.normal(size=LENGTH)
        methods = _methods(clean)
        for power in POWERS:
            for burst in BURSTS:
                series, faulty = inject(rng, clean, burst, power)
                for name, flags in methods.items():
                    runs[power, name, burst].append(rates(flags(series), faulty))
    means = {case: mean_rates(found) for case, found in runs.items()}
    columns = ResultColumn("dBW"), ResultColumn("Method"), ResultColumn("n/s"), *RATES, *THEIRS
    result = ExperimentResult("som-faults", "Thesis: n/s fault series on N(0, 1)", columns)
    labels = [f"{burst}/{SERIES}" for burst in BURSTS]
    for power in POWERS:
        for name in methods:
            for burst, label in zip(BURSTS, labels, strict=True):
                theirs = PUBLISHED.get((name, burst), ()) if power == 25 else ()
                result.add(power, name, label, *means[power, name, burst], *theirs)
        for index, column in enumerate(RATES):
            curves = [
                Curve(name, labels, [100 * means[power, name, burst][index] for burst in BURSTS])
                for name in methods
            ]
            result.charts.append(Chart(f"{power} dBW", "n/s", f"{column.name} (%)", curves))
    result.notes = [
        f"{setup.describe_runs(RUNS)} 30×30 map, 50 epochs, two-sided 99% interval, batch trainer.",
        "As in the thesis, the faults are added to the very samples that trained the model.",
        "The thesis's compost series is not at hand.",
        "Not reproduced: our true alarm rates are higher. Noise of 25 dBW has a deviation of "
        "17.8, so 88.5% of the faults lie beyond the univariate limit. See som-reasons.",
    ]
    return result


def fault_series_reasons(setup: Setup) -> ExperimentResult:
    """Change one thing at a time, to see what could explain the thesis's lower figures."""
    runs: dict[tuple[str, int], list[Rates]] = defaultdict(list)
    for number, rng in enumerate(setup.runs(RUNS)):
        clean, unseen = rng.normal(size=(2, LENGTH))
        model = SomWavelet.fit(clean, padding="zero", **MAP)
        cases = {"As above": model}
        if number < 3 and not setup.quick:
            slow = SomWavelet.fit(clean, padding="zero", trainer="sequential", **MAP)
            cases["Sequential training (3 runs)"] = slow
        for burst in (20, 1):
            series, faulty = inject(rng, clean, burst, 25)
            blurred = replace(model.decision, deviations=model.decision.deviations * series.std())
            cases["Double check scaled to the faulty data"] = replace(model, decision=blurred)
            for name, variant in cases.items():
                runs[name, burst].append(rates(variant.flags(series), faulty))
            fresh = model.flags(series - clean + unseen)
            runs["Faults added to unseen samples", burst].append(rates(fresh, faulty))
            partners = np.repeat(faulty[::2] | faulty[1::2], 2)
            runs["A perfect judge of pairs", burst].append(rates(partners, faulty))
    columns = ResultColumn("SOM + Haar, 25 dBW"), ResultColumn("n/s"), *RATES, *THEIRS
    result = ExperimentResult("som-reasons", "Thesis: what moves the figures", columns)
    for burst in (20, 1):
        for (name, its_burst), found in runs.items():
            if its_burst == burst:
                result.add(
                    name, f"{burst}/{SERIES}", *mean_rates(found), *PUBLISHED[HAAR_MAP, burst]
                )
    result.notes = [
        setup.describe_runs(RUNS),
        "The trainer is not the cause. With clean limits, the SOM alone judges each fault "
        "apart, so bursts cannot change its rate; the thesis's falls from 59% to 47%. Its limits "
        "must have moved with the faulty data. That gives about its false alarms, but it states "
        "neither that scaling nor the series' length, so its true alarm rates cannot be matched.",
        "A flagged pair takes its healthy half with it, which alone is about 1% of false alarms.",
    ]
    return result


def _intel_methods(training: Floats) -> dict[str, Flagger]:
    methods: dict[str, Flagger] = {PLAIN_MAP: SomDecision.fit(training, **MAP).flags}
    for low_or_high in Transform(band="low"), Transform(band="high"):
        band = f"{low_or_high.band}-pass"
        methods[f"{HAAR_MAP}, {band}"] = SomWavelet.fit(training, low_or_high, "zero", **MAP).flags
        threshold = WaveletThreshold.fit(training, low_or_high, as_printed=True)
        methods[f"{HAAR_THRESHOLD}, {band}"] = threshold.flags
    return methods


def intel(setup: Setup) -> ExperimentResult:
    length, lowest, highest = 20_000, 16, 30
    motes = setup.read("trials/lab-battery.csv.gz", [AIR], at_least=length)
    runs: dict[tuple[str, str], list[Rates]] = defaultdict(list)
    for mote in sorted(motes)[: 1 if setup.quick else None]:
        series = motes[mote][-length:, 1]
        faulty = (series < lowest) | (series > highest)
        normal = series[~faulty]
        trainings = {
            "first 1,000": normal[:1000],
            "first 2,000": normal[:2000],
            "2,000 from throughout": np.concatenate(
                [part[:20] for part in np.array_split(normal, 100)]
            ),
        }
        for size, training in trainings.items():
            for name, flags in _intel_methods(training).items():
                runs[size, name].append(rates(flags(series), faulty))
    theirs = {PLAIN_MAP: 1.0, f"{HAAR_MAP}, low-pass": 1.0, f"{HAAR_THRESHOLD}, high-pass": 0.33}
    columns = ResultColumn("Training samples"), ResultColumn("Method"), *RATES, THEIRS[0]
    result = ExperimentResult(
        "som-intel", "Thesis: Intel lab temperature outside 16-30 °C", columns
    )
    for (size, name), found in runs.items():
        result.add(size, name, *mean_rates(found), theirs.get(name))
    flagged = np.flatnonzero(_intel_methods(normal[:2000])[f"{HAAR_MAP}, low-pass"](series))
    curves = [
        Curve(f"mote {mote}", np.arange(length), series, "line"),
        Curve("flagged", flagged, series[flagged], "points"),
    ]
    result.charts = [Chart("SOM + Haar, low-pass, first 2,000", "Sample", "°C", curves)]
    result.notes = [
        "The thesis does not name its mote. Substitute: the last 20,000 readings of "
        + ("one dying mote (quick)." if setup.quick else f"{len(motes)} dying motes, averaged."),
        "The thesis calls its false alarm rate very small. That, and its 100%, come near only "
        "when training spans the labels' normal range, which the first samples do not.",
        "NAMOS and the thesis's two SensorScope files are not at hand.",
    ]
    return result
