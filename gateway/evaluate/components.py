"""The segmented PCA paper's experiment: noise in mote 22, among Intel motes 22 to 32."""

from collections.abc import Callable

import numpy as np

from gateway.clock.times import DAY, MINUTE
from gateway.detect.methods.arrays import Floats
from gateway.detect.methods.pca import Diagnosis, Pca
from gateway.detect.methods.segmented_pca import SegmentedPca
from gateway.evaluate.results import Chart, Curve, ExperimentResult, ResultColumn
from gateway.evaluate.setup import AIR, Setup

MOTES = [str(number) for number in range(22, 33)]
MINUTES = 1440
SEGMENT = 20
# In °C. The paper does not give the size of its noise.
NOISE = (0.1, 0.5, 2.0)
# The days to train on, and the day to test.
PLANS = {
    "Training day, as published": (slice(0, 1), 0),
    "The next day": (slice(0, 1), 1),
    "Fourth day, after three": (slice(0, 3), 3),
}

Judge = Callable[[Floats, float], Diagnosis]


def _days(setup: Setup) -> Floats:
    """Four days of readings by day, minute and mote."""
    motes = setup.read("data/intel-lab-52-motes.csv.gz", [AIR], nodes=MOTES, at_least=MINUTES)
    midnight = min(rows[0, 0] for rows in motes.values()) // DAY * DAY
    grid = midnight + MINUTE * np.arange(4 * MINUTES)
    table = np.column_stack([np.interp(grid, rows[:, 0], rows[:, 1]) for rows in motes.values()])
    return table.reshape(4, MINUTES, len(MOTES))


def _judges(days: Floats) -> dict[str, Judge]:
    training = days.reshape(-1, len(MOTES))
    plain = Pca.fit(training)
    segmented = SegmentedPca.fit(training, np.arange(len(training)), SEGMENT, MINUTES)
    return {"Plain": lambda moment, _: plain.judge(moment), "Segmented": segmented.judge}


def _judge_day(judge: Judge, day: Floats) -> list[Diagnosis]:
    return [judge(moment, minute) for minute, moment in enumerate(day)]


def _alarms(diagnoses: list[Diagnosis]) -> float:
    return float(np.mean([diagnosis.spe > diagnosis.limit for diagnosis in diagnoses]))


def noise_in_one_mote(setup: Setup) -> ExperimentResult:
    days = _days(setup)
    noise = np.zeros(days.shape[1:])
    noise[:, 0] = np.random.default_rng(0).normal(size=MINUTES)
    columns = [ResultColumn("Tested on"), ResultColumn("PCA"), ResultColumn("False alarms", ".1%")]
    columns += [ResultColumn(f"Found, σ = {size} °C", ".1%") for size in NOISE]
    columns += [ResultColumn(f"Mote 22 named first, σ = {NOISE[-1]} °C", ".1%")]
    result = ExperimentResult("pca-noise", "Segmented PCA: noise in Intel mote 22", columns)
    for done, (plan, (training, day)) in enumerate(PLANS.items()):
        setup.progress(done / len(PLANS))
        for name, judge in _judges(days[training]).items():
            found = [_judge_day(judge, days[day] + size * noise) for size in (0, *NOISE)]
            named = float(np.mean([diagnosis.responsible[:1] == (0,) for diagnosis in found[-1]]))
            result.add(plan, name, *map(_alarms, found), named)
            if not done:
                curves = [
                    Curve("SPE", range(MINUTES), [each.spe for each in found[2]], "points"),
                    Curve("Limit", range(MINUTES), [each.limit for each in found[2]], "line"),
                ]
                title = f"{name} PCA, noise of {NOISE[1]} °C all day"
                result.charts.append(Chart(title, "Minute", "SPE", curves, log_y=True))
    result.notes = [
        "The paper's 1 March is not at hand for these motes. Substitute: 4 to 7 March.",
        "Theirs is drawn, not tabulated: on the training day, segments find noise that plain PCA "
        "misses. That holds. On other days most healthy minutes are flagged too: twenty samples "
        "do not cover a time of day, and pooling three days mends only part of that.",
    ]
    return result
