"""The echo state paper's experiments: Mackey-Glass, and the β sweep against the rules."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from gateway.detect.methods.arrays import Flags, Floats
from gateway.detect.methods.esn import WASHOUT, Activation, Esn, Reservoir, nrmsd
from gateway.detect.methods.noise_rule import NoiseRule
from gateway.detect.methods.peaks import PeakDetector
from gateway.detect.methods.short_rule import ShortRule
from gateway.evaluate.results import (
    Chart,
    Curve,
    ExperimentResult,
    Rates,
    ResultColumn,
    mean_rates,
    rates,
)
from gateway.evaluate.setup import Setup

RUNS = 20
SIZES = (10, 50, 100, 200, 300, 400)
ACTIVATIONS: tuple[Activation, ...] = ("tanh", "tanhlike")
BETAS = (1, 2, 3, 4, 5)
FAULTS = ("Short", "Noise", "Both")
FAULT_SHARE = 0.05
NOISE_PERIOD = 10
SOIL_LENGTH = 1000
SOIL_ERRORS = {"soil_temperature": 0.024, "soil_moisture": 0.044}
SUBSTITUTE = (
    "The paper's soil series are not at hand. Substitute: a meadow's, every 30 minutes, with "
    "dropouts removed; it has no sharp onset of rain."
)


def mackey_glass_series(length: int, delay: int = 17) -> Floats:
    """dx/dt = 0.2·x(t−τ) / (1 + x(t−τ)¹⁰) − 0.1·x, sampled at whole times once it has settled."""
    steps, settling = 10, 500
    values = [1.2] * (delay * steps + 1)
    for _ in range((settling + length) * steps):
        past = values[-delay * steps - 1]
        values.append(values[-1] + (0.2 * past / (1 + past**10) - 0.1 * values[-1]) / steps)
    return np.array(values[::steps][-length:])


def mackey_glass(setup: Setup) -> ExperimentResult:
    series, seeds = mackey_glass_series(4000), 5
    sizes = SIZES[:3] if setup.quick else SIZES
    runs: dict[tuple[int, str], list[float]] = defaultdict(list)
    for seed, _ in enumerate(setup.runs(seeds)):
        for size in sizes:
            for activation in ACTIVATIONS:
                network = Esn.fit(series[:2000], Reservoir(size, activation=activation, seed=seed))
                predicted = network.predict(series[2000:])[1000:]
                runs[size, activation].append(nrmsd(series[3000:], predicted))
    errors = {name: [float(np.mean(runs[size, name])) for size in sizes] for name in ACTIVATIONS}
    columns = [
        ResultColumn("Neurons"),
        *(ResultColumn(f"NRMSD, {name}", ".3%") for name in ACTIVATIONS),
    ]
    columns += [ResultColumn("Ratio", ".1f"), ResultColumn("Theirs")]
    result = ExperimentResult(
        "esn-mackey-glass", "Echo state network: Mackey-Glass, τ = 17", columns
    )
    for size, exact, cheap in zip(sizes, *errors.values(), strict=True):
        result.add(
            size, exact, cheap, cheap / exact, "both under 1%; ratio 4" if size == 50 else None
        )
    curves = [Curve(name, sizes, np.multiply(found, 100)) for name, found in errors.items()]
    result.charts = [Chart("Next-sample error", "Neurons", "NRMSD (%)", curves, log_y=True)]
    result.notes = [
        f"{setup.describe_runs(seeds)} Each has its own reservoir.",
        f"Repeating the last sample scores {nrmsd(series[3000:], series[2999:-1]):.1%}.",
    ]
    return result


def _soil(setup: Setup) -> dict[str, tuple[Floats, Floats]]:
    """Each channel's training and test series."""
    nodes = setup.read("data/meadow-soil.csv", list(SOIL_ERRORS), at_least=2 * SOIL_LENGTH + 100)
    rows = next(iter(nodes.values()))[:, 1:]
    around = np.lib.stride_tricks.sliding_window_view(np.pad(rows[:, 1], 10, "edge"), 21)
    rows = rows[np.abs(rows[:, 1] - np.median(around, axis=1)) < 2]
    return {
        channel: (series[:SOIL_LENGTH], series[SOIL_LENGTH : 2 * SOIL_LENGTH])
        for channel, series in zip(SOIL_ERRORS, rows.T, strict=True)
    }


def soil_prediction(setup: Setup) -> ExperimentResult:
    names = "Outside training range", "NRMSD, tanhlike", "NRMSD, tanh", "Last sample", "Theirs"
    columns = (
        ResultColumn("Channel"),
        ResultColumn("Trained on"),
        *(ResultColumn(name, ".1%") for name in names),
    )
    result = ExperimentResult("esn-soil", "Echo state network: predicting soil", columns)
    result.notes = [
        SUBSTITUTE,
        "Moisture misses the paper's figure as it dries out of the training range.",
    ]
    for channel, (earlier, test) in _soil(setup).items():
        for name, training in {"earlier samples": earlier, "the test series": test}.items():
            networks = [Esn.fit(training, Reservoir(activation=a)) for a in ACTIVATIONS[::-1]]
            guesses = [*(network.predict(test) for network in networks), np.roll(test, 1)]
            errors = [nrmsd(test[WASHOUT:], guess[WASHOUT:]) for guess in guesses]
            outside = float(np.mean((test < training.min()) | (test > training.max())))
            result.add(channel, name, outside, *errors, SOIL_ERRORS[channel])
    return result


def _with_rain(moisture: Floats) -> Floats:
    """Add three made-up showers that each wet the soil by 6% within an hour, then drain."""
    showers = np.zeros(len(moisture))
    showers[[150, 151, 450, 451, 750, 751]] = 3
    return moisture + np.convolve(showers, np.exp(np.arange(len(moisture)) / -100))[: len(moisture)]


def inject(
    rng: np.random.Generator, clean: Floats, fault: str, beta: float
) -> tuple[Floats, Flags]:
    """Short faults add βσ to a sample; Noise faults add N(0, βσ) to a period."""
    short, noisy = np.zeros((2, len(clean)), dtype=bool)
    count = round(FAULT_SHARE * len(clean))
    if fault != "Noise":
        short[rng.choice(np.arange(WASHOUT, len(clean)), count, replace=False)] = True
    if fault != "Short":
        starts = np.arange(WASHOUT, len(clean) - NOISE_PERIOD, NOISE_PERIOD)
        for start in rng.choice(starts, count // NOISE_PERIOD, replace=False):
            noisy[start : start + NOISE_PERIOD] = True
    added = short + noisy * rng.normal(size=len(clean))
    return clean + beta * clean.std() * added, short | noisy


def beta_sweep(setup: Setup) -> ExperimentResult:
    runs: dict[tuple[str, str, str, int], list[Rates]] = defaultdict(list)
    temperature, moisture = _soil(setup).values()
    soils = {"Temperature": temperature, "Moisture": moisture}
    soils["Moisture + rain"] = _with_rain(moisture[0]), _with_rain(moisture[1])
    for channel, (training, test) in soils.items():
        network = Esn.fit(training, Reservoir(activation="tanhlike"))
        # As in the paper, every threshold is the lowest that spares the series without faults.
        network = replace(network, peaks=PeakDetector.fit((test - network.predict(test))[WASHOUT:]))
        short, noise = ShortRule.fit(test), NoiseRule.fit(test, NOISE_PERIOD)
        rules = {"Short": [short.flags], "Noise": [noise.flags], "Both": [short.flags, noise.flags]}
        for rng in setup.runs(RUNS):
            for fault in FAULTS:
                for beta in BETAS:
                    series, faulty = inject(rng, test, fault, beta)
                    by_rule = np.any([flags(series) for flags in rules[fault]], axis=0)
                    runs[channel, fault, "ESN", beta].append(rates(network.flags(series), faulty))
                    runs[channel, fault, "Rule", beta].append(rates(by_rule, faulty))
    judges = "ESN", "Rule"
    columns = [ResultColumn("Channel"), ResultColumn("Faults"), ResultColumn("β")]
    columns += [
        ResultColumn(f"{judge} {rate}", ".1%") for judge in judges for rate in Rates._fields
    ]
    result = ExperimentResult(
        "esn-beta", "Echo state network against the Short and Noise rules", columns
    )
    for channel in soils:
        for fault in FAULTS:
            found = np.array(
                [[mean_rates(runs[channel, fault, j, beta]) for j in judges] for beta in BETAS]
            ).reshape(len(BETAS), -1)
            for beta, row in zip(BETAS, found.tolist(), strict=True):
                result.add(channel, fault, beta, *row)
            curves = [
                Curve(c.name, BETAS, 100 * y) for c, y in zip(columns[3:], found.T, strict=True)
            ]
            result.charts.append(Chart(f"{channel}, {fault}", "β", "Flagged (%)", curves))
    result.notes = [
        f"{setup.describe_runs(RUNS)} {SUBSTITUTE} The third series adds made-up rain.",
        "Theirs is drawn, not tabulated: the network finds smaller faults than the rules, and "
        "raises far fewer false alarms than the Noise rule or the two rules together.",
        "The second holds. The first holds only with rain, which raises the rules' thresholds.",
    ]
    return result
