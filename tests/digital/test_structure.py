import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdigen.digital.structure.factoring import stages_of, watched_angles
from fdigen.rational.discrete import bilinear
from fdigen.rational.model import Model

speeds = st.floats(-3, 3.3).map(lambda exponent: 10**exponent)
real_roots = st.tuples(speeds, st.integers(1, 3)).map(lambda root: [-root[0]] * root[1])
pairs = st.tuples(speeds, st.floats(0.05, 1.5)).map(
    lambda pair: [-pair[0] * np.exp(1j * pair[1]), -pair[0] * np.exp(-1j * pair[1])]
)
roots = st.lists(real_roots | pairs | st.just([0.0]), max_size=4).map(lambda found: sum(found, []))  # noqa: RUF017


@pytest.mark.slow
@given(roots, roots)
def test_the_stages_multiply_to_the_model(first, second):
    zeros, poles = sorted((first, second), key=len)
    model = bilinear(Model(zeros, poles, 1.0) * 2.0, 1e-3)
    angles = watched_angles(model, (1e-3, 1e3), 1e-3)
    q = np.expm1(1j * angles)
    product = np.prod([stage.at(q) for stage in stages_of(model, angles, 24)], axis=0)
    assert product == pytest.approx(model.at(q), rel=1e-7, abs=0)
