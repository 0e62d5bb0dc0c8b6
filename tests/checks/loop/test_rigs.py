"""The rigs of benchmarks/real_loops.py, and their judge on controllers whose faults are known."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.rigs import rig
from benchmarks.rigs.amigo import amigo, fitted
from benchmarks.rigs.controllers import Generated, Pid
from benchmarks.rigs.experiments import open_loop
from benchmarks.rigs.judge import judged
from benchmarks.rigs.plants import Plant, lag
from benchmarks.rigs.sensors import Sensor

# 2 exp(-8 s)/(50 s + 1). Under proportional control it oscillates from a gain of 5.2, or of 5.0
# with the hold of a 1 s period.
PLANT = Plant(*lag(50.0)[:3], 8.0, 2.0, False, (0.0, 100.0), 30.0, 70.0, 0.0)
SENSOR = Sensor(white=0.1, coloured=0.0, correlation_time=0.0, step=0.0)
RIG = replace(rig(1, 0), plant=PLANT, sensor=SENSOR, period=1.0, step=20.0, swing=40.0)


def pid(kp, ki, kd=0.0):
    return Pid(kp, ki, kd, filter_time=0.0, period=1.0, operating_drive=30.0)


def test_a_good_loop_has_the_iae_and_the_noise_of_theory():
    judgement = judged(RIG, pid(0.8, 0.012))
    assert judgement.fault == ""
    assert judgement.load_iae == pytest.approx(1 / 0.012, rel=1e-3)
    assert judgement.drive_noise == pytest.approx(0.8 * 0.1, rel=0.05)


@pytest.mark.parametrize(
    ("controller", "sensor", "fault"),
    [
        (pid(4.5, 0.01), SENSOR, ""),
        (pid(5.3, 0.01), SENSOR, "unstable"),
        (pid(math.nan, 0.01), SENSOR, "unstable"),
        (pid(-0.8, -0.012), SENSOR, "stuck"),
        (pid(2.0, 0.0), SENSOR, "stuck"),
        (pid(2.0, 0.05, 8.0), SENSOR, ""),
        (pid(2.0, 0.05, 8.0), replace(SENSOR, white=0.6), "hunting"),
        (pid(3.0, 0.05, 8.0), replace(SENSOR, white=0.0, step=3.0), "hunting"),
    ],
)
def test_the_judge_names_the_fault(controller, sensor, fault):
    assert judged(replace(RIG, sensor=sensor), controller).fault == fault


@pytest.mark.slow
def test_the_judge_runs_generated_c(make_c):
    def judgement(limits):
        folder, _ = make_c("0.8 + 0.012/s", dt=1, limits=limits)
        return judged(RIG, Generated(folder, 1.0, 30.0))

    good = judgement((-30, 70))
    assert (good.fault, good.load_iae) == ("", pytest.approx(1 / 0.012, rel=1e-3))
    assert judgement((-30, 12)).fault == "stuck"


def test_the_peer_finds_a_first_order_plant_and_applies_the_rule():
    drives = np.repeat([30.0, 50.0], [20, 300])
    _, readings = open_loop(PLANT, SENSOR, 1.0, drives, np.zeros(320), np.zeros(1))
    readings[100] = -127
    logged = replace(RIG, logged=np.array([np.arange(320.0), drives, readings]))
    assert fitted(logged) == pytest.approx((2, 50, 8), rel=1e-3)
    assert amigo(logged, 1.0).kp == pytest.approx((0.2 + 0.45 * 50 / 8.5) / 2, rel=1e-3)


def test_a_rig_depends_only_on_its_seed_and_index():
    assert rig(1, 3).csv == rig(1, 3).csv != rig(1, 5).csv
