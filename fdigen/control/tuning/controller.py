"""The controller that is tuned, which has a filter on its derivative or on the whole of it.

kp + ki/s^lam + kd*s^mu/(1 + kd*s^mu/(N*kp))
(kp + ki/s^lam + kd*s^mu)/(1 + Tf*s + (Tf*s)^2/2)
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from fdigen.base.arrays import Complexes, Reals
from fdigen.system.expression import System
from fdigen.system.parser import parse

GAIN, INTEGRAL, DERIVATIVE, LAM, MU, CUTOFF = COLUMNS = range(6)
"""A search works on rows of ln|kp|, ln(wi), ln(wd), lam, mu and ln(1/Tf), where ki = kp * wi^lam
and kd = kp / wd^mu. A change of time scale only shifts those. A term or the filter is absent when
its corner frequency is 0 or infinite."""

_DIGITS = 5  # rounding then moves Ms by less than 1e-4


def response(
    rows: Reals, filter: float, s_integral: Complexes, s_derivative: Complexes
) -> Complexes:
    """C for each row, with kp positive. In a sampled loop the two terms see different s."""
    log_kp, log_wi, log_wd, lam, mu, log_cutoff = (rows[..., at, None] for at in COLUMNS)
    # Rows that share their orders, as those of a scan do, share the costly powers.
    lams, mus = (order if np.ptp(order) else order.flat[0] for order in (lam, mu))
    integral = np.exp(lam * log_wi) * np.exp(-lams * np.log(s_integral))
    derivative = np.exp(-mu * log_wd) * np.exp(mus * np.log(s_derivative))
    if math.isfinite(filter):
        derivative = derivative / (1 + derivative / filter)
    whole = np.exp(log_kp) * (1 + integral + derivative)
    if np.isinf(log_cutoff).all():
        return whole
    lag = np.exp(-log_cutoff) * s_integral
    return whole / (1 + lag * (1 + lag / 2))


@dataclass(frozen=True)
class Controller:
    """Rounded as it is printed, so that every figure is that of the text that a user copies."""

    kp: float
    ki: float
    lam: float
    kd: float
    mu: float
    filter: float
    """N; infinite for a derivative with no filter of its own."""
    tf: float = 0.0
    """In seconds, for the filter on the whole; 0 for none."""

    @staticmethod
    def of(row: Reals, sign: float, filter: float) -> "Controller":
        kp, lam, mu = sign * math.exp(row[GAIN]), _rounded(row[LAM]), _rounded(row[MU])
        ki, kd = kp * math.exp(lam * row[INTEGRAL]), kp * math.exp(-mu * row[DERIVATIVE])
        tf = _rounded(math.exp(-row[CUTOFF]))
        return Controller(_rounded(kp), _rounded(ki), lam, _rounded(kd), mu, filter, tf)

    @property
    def row(self) -> Reals:
        with np.errstate(divide="ignore"):
            gain, integral, derivative, lag = np.log(np.abs([self.kp, self.ki, self.kd, self.tf]))
        corners = (integral - gain) / self.lam, (gain - derivative) / self.mu
        return np.array([gain, *corners, self.lam, self.mu, -lag])

    @property
    def text(self) -> str:
        def term(gain: float, rest: str) -> str:
            return f" {'-' if gain < 0 else '+'} {_text(abs(gain))}{rest}" if gain else ""

        def power(order: float) -> str:
            return "s" if order == 1 else f"s^{order:g}"

        lag = _text(self.kd / (self.filter * self.kp))
        lowpass = f"/(1 + {lag}*{power(self.mu)})" if math.isfinite(self.filter) else ""
        integral = term(self.ki, f"/{power(self.lam)}")
        text = _text(self.kp) + integral + term(self.kd, f"*{power(self.mu)}{lowpass}")
        if self.tf:
            return f"({text})/(1 + {_text(self.tf)}*s + ({_text(self.tf)}*s)^2/2)"
        return text

    @property
    def system(self) -> System:
        return parse(self.text)

    @property
    def corners(self) -> list[float]:
        """In rad/s: where the integral, the derivative and the filter each take over."""
        integral = [(self.ki / self.kp) ** (1 / self.lam)] if self.ki else []
        gains = [1, self.filter] if self.kd else []
        derivative = [(gain * self.kp / self.kd) ** (1 / self.mu) for gain in gains]
        whole = [1 / self.tf] if self.tf else []
        return [corner for corner in integral + derivative + whole if math.isfinite(corner)]


def _rounded(value: float) -> float:
    return float(_text(value))


def _text(value: float) -> str:
    return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{_DIGITS}g}")
