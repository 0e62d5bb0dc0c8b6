"""Brings the JSON of any earlier release up to date. A new stored field gets its line here."""

from fdigen.control.evidence import LoopBounds, Sensor
from fdigen.inputs.stored.codec import Json, encode


def fit(stored: Json) -> Json:
    """Format 1 has no evidence of a log, and does not say whether the user chose n."""
    stored = {"log": None} | stored  # the first fits of format 2 do not hold the log itself
    if stored["format"] == 1:
        return {"evidence": None, "n_given": True} | stored
    return stored


def tune(stored: Json) -> Json:
    """Format 1 was tuned on one plant, and with no noise."""
    if stored["format"] == 1:
        return stored | {"rivals": {}, "sensor": encode(Sensor()), "bounds": None, "failure": ""}
    return stored


def interface(stored: Json) -> Json:
    """The part "c" of report.json, which has gained keys within format 1."""
    stored = {"sampling": "bilinear", "schedule": None} | stored
    absent = ("setpoint_weights", "rate_limit", "tracking_time", "held_poles")
    absent_bench = ("operating_point", "sensor_range", "fault_samples")
    plain = {"terms": [], "multirate": [], "safe_output": 0.0, "feedforward": False}
    return plain | dict.fromkeys(absent + absent_bench) | stored


def loop(stored: Json) -> Json:
    """The part "loop" of report.json. The first reports have the plant and the set point alone."""
    nominal = {
        "rivals": {},
        "sensor": encode(Sensor()),
        "bounds": encode(LoopBounds()),
        "tuned": False,
        "logged_change": 0.0,
        "resting_input": 0.0,
        "resting_output": 0.0,
        "failure": "",
        "plants": [],
    }
    return nominal | stored


def commands(report: Json) -> Json:
    """The first reports hold only the lines, each of which starts with "fdigen NAME"."""
    if "commands" in report:
        return report["commands"]
    return {"".join(line.split()[1:2]): line for line in report["command"].splitlines()}


def anti_windup(report: Json) -> bool:
    """Whether it was asked for. Format 1 has no key for that, so only its command line tells."""
    return "--no-anti-windup" not in report["command"].split()
