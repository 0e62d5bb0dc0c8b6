"""The tuner beside SIMC and AMIGO, on 32 plants, at each rule's own Ms and at equal noise.

The nine families are those of Åström and Hägglund, Journal of Process Control 14 (2004), which
also gives AMIGO. SIMC is from Skogestad, Journal of Process Control 13 (2003). Every IAE and Ms is
measured here with NumPy alone, for a load step. A derivative has a filter with N = 10, unless the
tuner has a bound on noise and so chooses its own.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

import fdigen


@dataclass(frozen=True)
class Plant:
    lags: tuple
    delay: float = 0.0
    integrates: bool = False
    inverse: float = 0.0
    """The time constant of a zero in the right half-plane."""
    pair: float = 0.0
    """The time constant of two poles with a damping of 0.7."""

    def at(self, s):
        lags = np.prod([1 + lag * s for lag in self.lags], axis=0) * s**self.integrates
        pair = 1 + 1.4 * self.pair * s + (self.pair * s) ** 2
        return (1 - self.inverse * s) * np.exp(-self.delay * s) / lags / pair

    def __str__(self):
        above = [f"(1-{self.inverse:g}s)"] * bool(self.inverse)
        above += [f"exp(-{self.delay:g}s)"] * bool(self.delay)
        below = ["s"] * self.integrates
        for lag in dict.fromkeys(self.lags):
            count = self.lags.count(lag)
            below.append(f"(1+{lag:g}s)" + f"^{count}" * (count > 1))
        below += [f"(1+{1.4 * self.pair:g}s+{self.pair**2:g}s^2)"] * bool(self.pair)
        return f"{'*'.join(above) or 1}/({'*'.join(below)})"


FAMILIES = {
    "A lag and dead time": [Plant((t,), 1) for t in (0.1, 0.5, 1, 2, 10, 100)],
    "A double lag and dead time": [Plant((t, t), 1) for t in (0.2, 1, 5, 20)],
    "A lag and a double lag": [Plant((1, t, t)) for t in (0.05, 0.2, 2)],
    "Equal lags": [Plant((1,) * n) for n in (3, 4, 6, 8)],
    "Four graded lags": [Plant((1, a, a**2, a**3)) for a in (0.25, 0.5, 0.75)],
    "Integrating": [Plant((1 - d,), d, integrates=True) for d in (0.125, 0.5, 0.875)],
    "Two lags and dead time": [Plant((t, 1 - d), d) for t in (2, 10) for d in (0.25, 0.75)],
    "Inverse response": [Plant((1, 1, 1), inverse=a) for a in (0.2, 0.5, 1)],
    "Oscillatory": [Plant((1,), pair=t) for t in (0.2, 0.8)],
}

# The least IAE of a load step with Ms up to 1.4, for each gain from noise to the drive: with mu = 1
# and with mu free. From a separate program, with one start each and the hold as dead time.
NOISE_OPTIMA = {
    ("1.8*exp(-12s)/(60s^0.8+1)", 0.5): {1: (20.54, 19.63), 3: (16.45, 14.94), 10: (14.70, 14.31)},
    ("1/(s+1)^4", 0.05): {1: (3.271, 2.983), 3: (2.788, 2.315), 10: (2.487, 1.808)},
}


def step_response(transfer, end, count=2**18):
    """By one FFT along the Bromwich line, over twice the time that is kept."""
    s = 7 / end + 2j * np.pi * np.fft.rfftfreq(count, 2 * end / count)
    times = np.arange(count // 2) * 2 * end / count
    values = np.fft.irfft(transfer(s) / s)[: count // 2] * count / (2 * end)
    return times, values * np.exp(7 / end * times)


def pid(kp, ti, td):
    return lambda s: kp * (1 + 1 / (ti * s) + td * s / (1 + td * s / 10))


def amigo(plant):
    """From the steepest tangent of the step response, and its time to 63%."""
    if plant.integrates:
        delay = plant.delay + sum(plant.lags)
        return "pid", pid(0.45 / delay, 8 * delay, 0.5 * delay)
    times, values = step_response(plant.at, 10 * (sum(plant.lags) + plant.delay + plant.pair))
    times, values = times[::16], values[::16]
    slopes = np.diff(values) / np.diff(times)
    steepest = slopes[: len(slopes) // 2].argmax()
    delay = times[steepest] - values[steepest] / slopes[steepest]
    lag = times[np.argmax(values > 1 - np.exp(-1))] - delay
    ti = delay * (0.4 * delay + 0.8 * lag) / (delay + 0.1 * lag)
    return "pid", pid(0.2 + 0.45 * lag / delay, ti, 0.5 * delay * lag / (0.3 * delay + lag))


def simc(plant):
    """The half rule to second order. It gives a PID where the second lag exceeds the dead time."""
    lags = sorted([*plant.lags, *[0.7 * plant.pair] * 2, 0], reverse=True)
    lags = [1e9] * plant.integrates + lags

    def reduced(order):
        delay = plant.delay + plant.inverse + lags[order] / 2 + sum(lags[order + 1 :])
        return [*lags[: order - 1], lags[order - 1] + lags[order] / 2], delay

    kept, delay = reduced(2)
    if kept[1] <= delay:
        kept, delay = reduced(1)
    kp, ti = (1 if plant.integrates else kept[0]) / (2 * delay), min(kept[0], 8 * delay)
    td = sum(kept[1:])
    return "pid" if td else "pi", pid(kp * (1 + td / ti), ti + td, ti * td / (ti + td))


def judged(controller, plant):
    s = 1j * np.geomspace(1e-4, 1e3, 100_000)
    ms = np.abs(1 / (1 + controller(s) * plant.at(s))).max()
    end = 60 * (sum(plant.lags) + plant.delay + plant.pair)
    times, load = step_response(lambda s: plant.at(s) / (1 + controller(s) * plant.at(s)), end)
    return ms, np.abs(load).sum() * times[1]


def ratio(plant, kind, ms, iae, seconds):
    start = time.process_time()
    result = fdigen.tune(str(plant), controller=kind, ms=ms)
    seconds.setdefault(kind, []).append(time.process_time() - start)
    own_ms, own_iae = judged(fdigen.parse(result.system).at, plant)
    assert result.passed, plant
    assert own_ms <= ms * 1.0001, (plant, own_ms, ms)
    return own_iae / iae


def judged_with_hold(controller, plant, dt):
    """Ms, the IAE, and the RMS of the drive over that of white noise on each reading."""
    held = replace(plant, delay=plant.delay + dt / 2)
    angles = np.linspace(0, np.pi, 100_001)[1:-1]
    sampled = controller(2j / dt * np.tan(angles / 2))
    drive = sampled / (1 + sampled * held.at(1j * angles / dt))
    return *judged(controller, held), np.sqrt(np.mean(np.abs(drive) ** 2))


def at_rule_ms(plant, seconds):
    row = []
    for rule in (simc, amigo):
        kind, controller = rule(plant)
        ms, iae = judged(controller, plant)
        kinds = [kind, "fopid"] if rule is amigo else [kind]
        row += [ms, *(ratio(plant, each, ms, iae, seconds) for each in kinds)]
    return row


def at_equal_noise(plant, seconds):
    """With AMIGO's Ms and AMIGO's noise, sampled at 0.02 radians of AMIGO's crossover."""
    controller, omega = amigo(plant)[1], np.geomspace(1e-3, 1e3, 6000)
    crossover = omega[np.argmax(np.abs(controller(1j * omega) * plant.at(1j * omega)) < 1)]
    dt = float(f"{0.02 / crossover:.1g}")
    ms, iae, noise = judged_with_hold(controller, plant, dt)
    start = time.process_time()
    result = fdigen.tune(str(plant), ms=ms, dt=dt, sensor_noise=1, drive_noise=noise)
    seconds.setdefault("fopid with a bound on noise", []).append(time.process_time() - start)
    assert result.passed, plant
    texts = result.to_json()["tune"]["whole_order"]["controller"], result.system
    both = np.array([judged_with_hold(fdigen.parse(text).at, plant, dt) for text in texts])
    whole, fractional = both[:, 1] / iae
    return whole, fractional, fractional / whole, both[:, 0].max() / ms, both[:, 2].max() / noise


def by_family(heads, row_of, seconds):
    print(f"| Family | Plants | {' | '.join(heads)} |\n" + "|---" * (len(heads) + 2) + "|")
    everything = []
    for family, plants in FAMILIES.items():
        rows = [row_of(plant, seconds) for plant in plants]
        ranges = (f"{min(column):.2f} to {max(column):.2f}" for column in zip(*rows, strict=True))
        print(f"| {family} | {len(rows)} | {' | '.join(ranges)} |", flush=True)
        everything += rows
    medians = " | ".join(f"{value:.2f}" for value in np.median(everything, axis=0))
    print(f"| Median | {len(everything)} | {medians} |\n")


def beside_noise_optima():
    print("| Plant | dt | G | pid | Reference | fopid | Reference | μ |\n" + "|---" * 8 + "|")
    for (plant, dt), optima in NOISE_OPTIMA.items():
        for gain, references in optima.items():
            result = fdigen.tune(plant, dt=dt, sensor_noise=1, drive_noise=gain)
            tuned = result.to_json()["tune"]
            found = tuned["whole_order"]["iae_load"], tuned["iae_load"]
            pairs = list(zip(found, references, strict=True))
            assert result.passed, (plant, gain)
            assert all(own <= 1.03 * reference for own, reference in pairs), (plant, gain)
            cells = " | ".join(f"{value:#.4g}" for pair in pairs for value in pair)
            print(f"| `{plant}` | {dt} s | {gain} | {cells} | {tuned['mu']:.2f} |", flush=True)
    print()


def main():
    start = time.process_time()
    import scipy.signal  # noqa: F401 (the yardstick for the times)

    yardstick, seconds = time.process_time() - start, {}
    ratios = ["pid / AMIGO", "fopid / AMIGO"]
    by_family(["SIMC, Ms", "Ours / SIMC", "AMIGO, Ms", *ratios], at_rule_ms, seconds)
    by_family([*ratios, "fopid / pid", "Ms / AMIGO's", "Noise / AMIGO's"], at_equal_noise, seconds)
    beside_noise_optima()
    for kind, times in seconds.items():
        print(
            f"{kind}: median {np.median(times):.1f} s, longest {max(times):.1f} s, which is "
            f"{max(times) / yardstick:.1f} times the import of scipy.signal"
        )


if __name__ == "__main__":
    main()
