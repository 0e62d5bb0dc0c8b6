"""Two integrators whose product is exactly 1/s, the half order included."""

from dataclasses import replace
from fractions import Fraction

from fdigen.approx.design import Design, approximate
from fdigen.approx.spec import Spec
from fdigen.base import units
from fdigen.base.errors import InputError
from fdigen.rational.model import power_of_s
from fdigen.system.expression import exact_order, s


def complementary_pair(alpha: float, spec: Spec) -> tuple[Design, Design]:
    """Models of s^-alpha and s^-(1 - alpha).

    The lower order (at 0.5, the first) is designed as usual. The other is 1/s over it, so the two
    errors are equal and opposite.
    """
    order = exact_order(units.number(alpha, what="the order"))
    if not 0 < order < 1:
        raise InputError(f"a complementary pair needs an order between 0 and 1, not {alpha}")
    lower = min(order, 1 - order)
    plain = approximate(s**-lower, replace(spec, exact_integrator=False))
    rest = Design(power_of_s(-1) / plain, s ** (lower - 1), plain.spec, plain.n, None)
    return (plain, rest) if order <= Fraction(1, 2) else (rest, plain)
