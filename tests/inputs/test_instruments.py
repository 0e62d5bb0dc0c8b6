"""Spectra as instruments save them, and tables whose columns nothing names."""

import json
import struct
import sys

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from fdigen.base.errors import InputError, MissingToolError
from tests.inputs.tables import HERTZ, Z, assert_spectrum, proposed, table

PHASE = np.angle(Z, deg=True)
EC_LAB = "EC-Lab ASCII FILE\nNb header lines : 3\nfreq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\t"
TRACE = "Trace 1: Impedance: "


def speaker(hertz):
    s = 2j * np.pi * hertz
    return 6 + 0.003 * s**0.7 + 1 / (1 / 30 + 3e-4 * s + 1 / (0.05 * s))


def piezo(hertz):
    s = 2j * np.pi * hertz
    return 1 / (3e-9 * s + 1 / (40 + 0.2 * s + 1 / (7.9e-11 * s)))


@pytest.mark.parametrize(
    "part, hertz, polar",
    [
        (speaker, np.geomspace(10, 2e4, 80), True),
        (speaker, np.geomspace(10, 2e4, 80), False),
        (piezo, np.linspace(39.7e3, 40.9e3, 80), True),
        (lambda f: 1e3 * (10 + 1 / (1 + 1j * f / 100)), HERTZ, True),
    ],
)
def test_a_sweep_with_no_header_is_judged_on_all_its_rows(part, hertz, polar, read):
    z = part(hertz) * (1 + np.random.default_rng(0).normal(0, 1e-3, len(hertz)))
    parts = (abs(z), np.angle(z, deg=True)) if polar else (z.real, z.imag)
    assert_spectrum(read(table("* In free air", hertz, *parts, separator=" "))[0], hertz, z)


def test_two_plausible_readings_are_put_to_the_user(read):
    z = 1 + 0.5 / (1 + 1j * HERTZ / 200) + np.random.default_rng(0).normal(0, 0.05, len(HERTZ))
    text = table("", HERTZ, z.real, z.imag)  # near 1 ohm, Z'' is as large as the phase in radians
    with pytest.raises(InputError, match="two readings") as error:
        read(text)
    assert len(read(text, **proposed(error, "Choose"))[0]) == len(HERTZ)


def test_a_zma_file_is_polar_by_its_format(read):
    spectrum, reading = read(table("", HERTZ, abs(Z), PHASE, separator="\t"), "woofer.ZMA")
    assert_spectrum(spectrum)
    assert not reading.warnings


@pytest.mark.parametrize(
    "header, columns, separator",
    [
        (EC_LAB + "Re(M)\tIm(M)\tx", (Z.real, -Z.imag, Z.imag, Z.real, PHASE), "\t"),
        (EC_LAB + "Ns\t\t|Ewe-Ece|/V", (Z.real, -Z.imag, 0 * HERTZ), "\t"),
        (EC_LAB + "|Z|/Ohm\tEwe-Ece/V", (Z.real, -Z.imag, abs(Z)), "\t"),
        ("f (Hz),Re(Z),Im(Z),Re(M),Im(Permittivity)", (Z.real, Z.imag, PHASE, PHASE), ","),
        ("!E4990A\n\nBEGIN CH1_DATA\nFrequency(Hz), R(Ohm)-data, X(Ohm)-data, X(Ohm)-mem",
         (Z.real, Z.imag, PHASE), ", "),
        ("Frequency(Hz), |Z|(Ohm)-data, theta-z(deg)-data", (abs(Z), PHASE), ", "),
        (f"Frequency (Hz);{TRACE}Real (Ω);{TRACE}Imaginary (kΩ)", (Z.real, Z.imag / 1e3), ";"),
        (f"Frequency (Hz);{TRACE}Magnitude (Ω);Trace 2: Impedance: Phase (°)",
         (abs(Z), PHASE), ";"),
        ("freq. /Hz\tZ1 /ohm\tZ2 /ohm", (Z.real, Z.imag), "\t"),
        ("#WaveForms\nFrequency (Hz),Trace θ (deg),Trace Rs (Ohm),Trace Xs (Ohm)",
         (PHASE, Z.real, Z.imag), ","),
    ],
)  # fmt: skip
def test_vendors_spellings(header, columns, separator, read):
    spectrum, reading = read(table(header, HERTZ, *columns, separator=separator))
    assert_spectrum(spectrum)
    assert not reading.warnings


def test_a_formats_own_sign_outranks_the_data(read):
    text = table(EC_LAB, HERTZ, Z.real, Z.imag, separator="\t")
    spectrum, reading = read(text)
    assert_spectrum(spectrum, impedance=Z.conj())
    assert "`sign` plain" in reading.warnings[0]


def test_a_cyclers_spectrum_asks_for_its_unit(read):
    stamps = [f"6/8/2020 3:{minute:02}:00 PM" for minute in range(25)]
    header = "Time Stamp;U1;Zreal1;Zimg1;ActFreq;Temp45\n;[V];[EIS];[EIS];[EIS];[C1]"
    text = table(header, stamps, HERTZ, 1e3 * Z.real, 1e3 * Z.imag, HERTZ, PHASE, separator=";")
    with pytest.raises(InputError, match="is a spectrum") as error:
        read(text)
    assert_spectrum(read(text, **proposed(error))[0])


def test_gamrys_corrected_columns_are_offered(read):
    header = "EXPLAIN\nZCURVE\tTABLE\n\tFreq\tZreal\tZimag\tZrealDrCor\tZimagDrCor\n\tHz"
    parts = (Z.real, Z.imag, 2 * Z.real, 2 * Z.imag)
    text = table(header + "\tohm" * 4, [""] * 25, HERTZ, *parts, separator="\t")
    spectrum, reading = read(text)
    assert_spectrum(spectrum)
    assert reading.warnings[0].endswith("use `columns` real=4,imaginary=5.")
    assert_spectrum(read(text, columns="real=4,imaginary=5")[0], impedance=2 * Z)


def test_a_refusal_lists_and_proposes_the_columns_that_could_matter(read):
    header = ",".join(["point", *(f"setting {k}" for k in range(30)), "f (Hz)", "A", "B"])
    text = table(header, range(25), *[np.ones(25)] * 30, HERTZ, Z.real, Z.imag)
    with pytest.raises(InputError, match=r"32 f \(Hz\), 33 A, 34 B") as error:
        read(text)
    assert_spectrum(read(text, **proposed(error))[0])


def test_cells_may_have_units(read):
    hertz = [f"{f:.12g} Hz" if f < 1e3 else f"{f / 1e3:.12g} kHz" for f in HERTZ]
    parts = ([f"{1e3 * x:.12g} mΩ" for x in part] for part in (Z.real, Z.imag))
    assert_spectrum(read(table("f,R,X", hertz, *parts))[0])


def test_a_narrow_sweep(read):
    hertz = np.linspace(40e3, 40.1e3, 9)
    z = piezo(hertz)
    assert_spectrum(read(table("f (Hz),R,X", hertz, z.real, z.imag))[0], hertz, z)


def test_settings_and_hidden_sheets_do_not_hide_the_data(read, tmp_path):
    book = openpyxl.Workbook()
    for row in [("step", "from", "to"), *((k, 1, 2) for k in range(8))]:
        book.active.append(row)
    for title, scale in (("old", 2), ("data", 1)):
        sheet = book.create_sheet(title)
        for row in [("f", "R", "X"), *zip(HERTZ, scale * Z.real, scale * Z.imag, strict=True)]:
            sheet.append(row)
    book["old"].sheet_state = "hidden"
    book.save(tmp_path / "data")
    assert_spectrum(read(None)[0])


def test_a_complex_vector_in_a_mat_file(read, tmp_path):
    savemat(tmp_path / "a.mat", {"freq": HERTZ, "Zexp": Z, "celsius": 25.0})
    assert_spectrum(read(None, "a.mat")[0])


def test_autolabs_list_of_numbers(read):
    text = "VERSION8.0\n 25\n 1\n" + table("", HERTZ, Z.real, -Z.imag, *[PHASE] * 6, separator="\n")
    assert_spectrum(read(text)[0])
    with pytest.raises(InputError, match="fewer lines"):
        read(text.replace("\n 25\n", "\n 26\n"))


def test_a_palmsens_session(read):
    parts = {"Frequency": HERTZ, "ZRe": Z.real, "ZIm": -Z.imag}
    arrays = [{"Description": k, "DataValues": [{"V": x} for x in v]} for k, v in parts.items()]
    measurements = [{"DataSet": {"Values": values}} for values in (arrays[:1], arrays)]
    text = json.dumps({"Type": "PalmSens.DataFiles.SessionFile", "Measurements": measurements})
    assert_spectrum(read((text + "\ufeff").encode("utf-16"))[0])
    with pytest.raises(InputError, match="is damaged"):
        read(text[:500].encode("utf-16"))


def test_a_zahner_file_needs_its_makers_reader(read, monkeypatch):
    columns = np.array([HERTZ, abs(Z), np.angle(Z), np.arange(25)], dtype=">f8").tobytes()
    data = b"\0\0\xff\xff\xff\xfe\0\0" + struct.pack(">i", 24) + columns + bytes(50)
    assert_spectrum(read(data)[0])
    with pytest.raises(InputError, match="is damaged"):
        read(data[:100])
    monkeypatch.setitem(sys.modules, "zahner_analysis.file_import.ism_import", None)
    with pytest.raises(MissingToolError, match="pip install 'zahner-analysis"):
        read(data)


@pytest.mark.parametrize(
    "content, message",
    [
        (b"\0\0\0H\0\nPeaks=false\nCorrosion=false\n", "IviumSoft.*export"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"MATLAB 5.0 MAT-file", "is damaged"),
        (table("Frequency (Hz),Re(S11),Im(S11)", HERTZ, Z.real, Z.imag), "S-parameters"),
        (table("Frequency (Hz),S11 real,S11 imag", HERTZ, Z.real, Z.imag), "S-parameters"),
        (table("Frequency (Hz),Magnitude (dB),Phase", HERTZ, abs(Z), PHASE), "a gain or a level"),
        (table("freq/Hz,Re(Y)/S,Im(Y)/S", HERTZ, Z.real, Z.imag), "an admittance"),
        (table(EC_LAB + "|Z|/Ohm\tx", HERTZ, Z.imag, abs(Z), PHASE, separator="\t"), "trusted"),
    ],
    ids=lambda value: value[:22] if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_true_cause(content, message, read):
    with pytest.raises(InputError, match=message):
        read(content)


def test_one_row_past_the_limit_is_refused_before_any_is_parsed(read, monkeypatch):
    monkeypatch.setattr("fdigen.inputs.tables.table.text_rows", None)
    with pytest.raises(InputError, match="limit of 500,000 rows"):
        read("Run 7\nt,u,y\n" + "1,2,3\n" * 500_001)


def test_a_header_and_blank_lines_do_not_count_as_rows(read, monkeypatch):
    monkeypatch.setattr("fdigen.inputs.tables.rows.MAX_ROWS", 25)
    assert_spectrum(read(table("Run 7\nf,R,X", HERTZ, Z.real, Z.imag).replace("\n", "\r\r\n"))[0])
