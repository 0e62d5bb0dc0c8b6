"""The expected values are closed forms, or scikit-rf's conversions of a network."""

import numpy as np
import pytest
import skrf

from fdigen.base.errors import InputError
from tests.inputs.tables import HERTZ, Z, assert_spectrum, table

V2 = "[Version] 2.0\n# Hz {} RI R 50\n[Number of Ports] {}\n{}[Network Data]"
ONE = np.ones(len(Z))


def rows(header, *values, hertz=HERTZ):
    parts = (part for value in values for part in (value.real, value.imag))
    return table(header, hertz, *parts, separator=" ")


def reflection(reference):
    return (Z - reference) / (Z + reference)


def network(fixture, stray=0.0):
    """The part, with unequal strays across the ports or in series with them."""
    own = 1 / Z if fixture == "series" else Z
    mutual = -own if fixture == "series" else own
    matrix = np.array([[own * (1 + stray), mutual], [mutual, own * (1 + 2 * stray)]])
    to_s = skrf.network.y2s if fixture == "series" else skrf.network.z2s
    return to_s(matrix.transpose(2, 0, 1), 50)


def by_columns(matrices):
    return matrices.transpose(2, 1, 0).reshape(4, -1)


@pytest.mark.parametrize(
    "header, ohms",
    [
        ("# Hz S RI R +75", 75),
        ("# r .1 ri hz", 0.1),
        ("# Hz RI R 7.5e1\n# GHz Z MA R 10", 75),
        (V2.format("S", 1, "[Reference] +75\n"), 75),
        (V2.format("S", 1, "[Reference]\n.1\n[Number of Frequencies] 25\n"), 0.1),
        (V2.format("S", 1, "[Begin Information]\n1 2 3\n[Reference] 9\n[End Information]\n"), 50),
    ],
)
def test_references(header, ohms, read):
    spectrum, reading = read(rows(header, reflection(ohms)))
    assert_spectrum(spectrum)
    assert not reading.warnings


def test_no_option_line_means_the_defaults(read):
    s11 = reflection(50)
    text = table("! bare", HERTZ / 1e9, abs(s11), np.angle(s11, deg=True), separator=" ")
    spectrum, reading = read(text, "a.S1P")
    assert_spectrum(spectrum)
    assert "no option line" in reading.warnings[0]


@pytest.mark.parametrize("waves", ["traveling", "power"])
def test_each_point_may_have_its_own_port_impedance(waves, read):
    ports = 50 + 20j + np.arange(25)
    s11 = skrf.network.z2s(Z[:, None, None], ports[:, None], waves)[:, 0, 0]
    lines = zip(rows("", s11).splitlines(), ports, strict=True)
    body = "".join(f"{line}\n! Port Impedance{z.real:g} {z.imag:g}\n" for line, z in lines)
    assert_spectrum(read(f"! S-parameter uses the {waves} definition\n# Hz S RI\n{body}")[0])


def test_missing_points_and_extra_columns_are_named(read):
    text = rows(V2.format("S", 1, "[Number of Frequencies] 41\n"), reflection(50))
    assert "25 points, and its header announces 41" in read(text)[1].warnings[0]
    spectrum, reading = read(rows("# Hz S RI R 50", reflection(50), ONE), "a.s1p")
    assert_spectrum(spectrum)
    assert "after the first 3" in reading.notes[0]


@pytest.mark.parametrize("fixture", ["series", "shunt"])
def test_the_s_parameters_tell_the_fixture(fixture, read):
    text = rows("# Hz S RI R 50", *by_columns(network(fixture, 0.01))) + "2 1.5 0.3 40 0.2\n"
    spectrum, reading = read(text)
    assert_spectrum(spectrum)
    assert fixture in reading.columns["impedance"] and not reading.warnings
    other = "shunt" if fixture == "series" else "series"
    assert f"part in {fixture}" in read(text, fixture=other)[1].warnings[0]


@pytest.mark.parametrize("fixture", ["series", "shunt"])
def test_an_analyser_that_only_measures_s21(fixture, read):
    s21 = 100 / (100 + Z) if fixture == "series" else Z / (25 + Z)
    text = rows("# Hz S RI R 50", 0 * Z, s21, 0 * Z, 0 * Z)
    with pytest.raises(InputError, match="`fixture` series or `fixture` shunt"):
        read(text)
    assert_spectrum(read(text, fixture=fixture)[0])


@pytest.mark.parametrize("kind", "ZYHG")
def test_other_matrices(kind, read):
    s = network("shunt", 0.01)
    matrices = getattr(skrf.network, f"s2{kind.lower()}")(s, 50)
    by_rows = V2.format(kind, 2, "[Two-Port Data Order] 12_21\n")
    assert_spectrum(read(rows(by_rows, *matrices.reshape(-1, 4).T))[0])
    normalised = getattr(skrf.network, f"s2{kind.lower()}")(s, 1)
    assert_spectrum(read(rows(f"# Hz {kind} RI R 50", *by_columns(normalised)))[0])


def test_a_triangle_over_several_lines_with_two_references(read):
    s = skrf.network.renormalize_s(network("series", 0.01), 50, np.tile([50, 75], (25, 1)))
    header = V2.format("S", 2, "[Reference] 50\n75\n[Matrix Format] Lower\n")
    lines = (rows("", s[:, 0, 0]), rows("", s[:, 1, 0], s[:, 1, 1], hertz=[""] * 25))
    body = "".join(map("".join, zip(*(text.splitlines(True) for text in lines), strict=True)))
    assert_spectrum(read(f"{header}\n{body}[Noise Data]\n2 1 1 1 1\n[End]\n")[0])


@pytest.mark.parametrize(
    "text, options, message",
    [
        (rows("# Hz S RI R -50", Z), {}, "not a positive resistance"),
        (rows(V2.format("S", 1, "[Reference] fifty\n"), Z), {}, "not a positive resistance"),
        (rows(V2.format("S", 4, ""), Z), {}, "more than two ports"),
        ("# Hz S RI R 50\n" + ("1" + " 0" * 8 + "\n" + ("0 " * 8 + "\n") * 3) * 6, {}, "than two"),
        (rows(V2.format("S", 2, ""), Z, Z), {}, "does not have 9 numbers"),
        (rows("# Hz S RI R 50", Z), {"fixture": "shunt"}, "has one port"),
        (table("f,R,X", HERTZ, Z.real, Z.imag), {"fixture": "shunt"}, "for a Touchstone file"),
        (rows("# Hz S RI R 50", 0.1 * ONE, 3 * ONE, 0.01 * ONE, 0.2 * ONE), {}, "not those of one"),
        ("# Hz S RI R 50\n", {}, "no rows of data"),
    ],
    ids=range(9),
)
def test_refusals(text, options, message, read):
    with pytest.raises(InputError, match=message):
        read(text, **options)
