"""Every sample and table here is synthetic: 10 ohm in series with 100 ohm parallel to 10 µF."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fdigen.base.errors import InputError
from fdigen.inputs.measurements import load
from fdigen.inputs.tables.numbers import to_number
from fdigen.options.fit import DataOptions, StepTestOptions
from tests.inputs.tables import table

SAMPLES = Path(__file__).parent / "samples"
LAYOUTS = {
    "gamry.DTA": "Gamry file",
    "biologic.mpt": "BioLogic file",
    "biologic-columns.txt": "BioLogic column export",
    "zplot.z": "ZPlot file",
    "autolab.txt": "Autolab export for ZPlot",
    "nova.txt": "Autolab NOVA export",
    "ch-instruments.txt": "CH Instruments export",
    "parstat.txt": "Parstat export",
    "powersuite.txt": "PowerSuite export",
    "versastudio.par": "VersaStudio file",
    "port.s1p": "Touchstone file",
    "table.csv": "table separated by commas",
}
HERTZ = np.array([2, 5, 10, 20, 50, 100, 200, 500, 1e3, 2e3, 5e3, 1e4])
Z = 10 + 100 / (1 + 2j * np.pi * HERTZ * 1e-3)
HEADER = "f (Hz),Z' (ohm),Z'' (ohm)"


CLEAN = table(HEADER, HERTZ, Z.real, Z.imag)


def assert_is_the_sample(spectrum):
    assert spectrum.hertz == pytest.approx(HERTZ, rel=1e-7)
    assert spectrum.impedance == pytest.approx(Z, rel=1e-6)


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_format_is_told_by_its_content(name, read):
    spectrum, reading = read((SAMPLES / name).read_bytes())
    assert_is_the_sample(spectrum)
    assert (reading.layout, reading.warnings) == (LAYOUTS[name], [])


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_each_format_as_windows_saves_it(name, encoding, read):
    text = (SAMPLES / name).read_text("utf-8" if name == "nova.txt" else "cp1252")
    assert_is_the_sample(read(text.replace("\n", "\r\n").encode(encoding))[0])


@pytest.mark.parametrize("name", ["gamry.DTA", "biologic.mpt", "zplot.z", "nova.txt"])
def test_decimal_commas(name, read):
    assert_is_the_sample(read((SAMPLES / name).read_bytes().replace(b".", b","))[0])


@pytest.mark.parametrize(
    "text",
    [
        table("-Z'' (ohm),Freq (kHz),Z' (ohm)", -Z.imag, HERTZ / 1e3, Z.real),
        table("omega,Re(Z) [kΩ],Im(Z) [mΩ]", 2 * np.pi * HERTZ, Z.real / 1e3, Z.imag * 1e3),
        table("f/Hz,|Z|/Ohm,phase/rad", HERTZ, abs(Z), np.angle(Z)),
        table("f/Hz,|Z|/Ohm,phase", HERTZ, abs(Z), np.angle(Z)),
        table("Cell 7\n\nf  Zre  Zim\nHz  ohm  ohm", HERTZ, Z.real, Z.imag, separator="  "),
        table("", HERTZ, Z.real, Z.imag),
        table("", HERTZ, Z.real, -Z.imag),
        table("", Z.real, -Z.imag, HERTZ),
        table("", HERTZ, abs(Z), np.angle(Z, deg=True)),
        CLEAN.replace("-", "−"),
        CLEAN.replace("\n", "\nHz,ohm,-\n", 1),
        CLEAN.replace(",", "\t ").replace("10000", "10 000"),
        table("point," + HEADER, range(12), HERTZ, Z.real, Z.imag) + "Total,18887,732,-202\n",
    ],
)
def test_tables_in_any_order_unit_and_sign(text, read):
    assert_is_the_sample(read(text)[0])


@pytest.mark.parametrize(
    "options, first, second",
    [
        ("# Hz Z MA R 50", abs(Z) / 50, np.angle(Z, deg=True)),
        ("# Hz Y RI R 75", (75 / Z).real, (75 / Z).imag),
        ("[Version] 2.0\n# Hz Z DB\n[Network Data]", 20 * np.log10(abs(Z)), np.angle(Z, deg=True)),
    ],
)
def test_touchstone_parameters(options, first, second, read):
    assert_is_the_sample(read(table(options, HERTZ, first, second, separator=" "))[0])


def test_a_workbook_names_its_other_sheets(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for title, scale in (("cold", 2), ("warm", 1)):
        sheet = book.create_sheet(title)
        for row in [HEADER.split(","), *zip(HERTZ, scale * Z.real, scale * Z.imag, strict=True)]:
            sheet.append(list(row))
    book.save(tmp_path / "data")
    spectrum, reading = read(None)
    assert spectrum.impedance == pytest.approx(2 * Z)
    assert "`sheet`" in reading.warnings[0]
    assert_is_the_sample(read(None, sheet="Warm")[0])


def test_a_header_with_the_wrong_sign_is_overruled_aloud(read):
    text = table(HEADER, HERTZ, Z.real, -Z.imag)
    spectrum, reading = read(text)
    assert_is_the_sample(spectrum)
    assert "`sign`" in reading.warnings[0]
    assert read(text, sign="plain")[0].impedance == pytest.approx(Z.conj())


def test_a_frequency_without_a_unit_names_the_option(read):
    text = table("freq,real,imag", 2 * np.pi * HERTZ, Z.real, Z.imag)
    assert "`frequency_unit`" in read(text)[1].warnings[0]
    assert_is_the_sample(read(text, frequency_unit="rad/s")[0])


def test_columns_by_name_or_number(read):
    text = table("a,b,c,d", HERTZ * 0, Z.imag, Z.real, HERTZ)
    assert_is_the_sample(read(text, columns="frequency=d,real=3,imaginary=B")[0])


@pytest.mark.parametrize("direction", [1, -1])
def test_several_sweeps(direction, read):
    text = CLEAN + table("", *(column[::direction] for column in (HERTZ, 2 * Z.real, 2 * Z.imag)))
    spectrum, reading = read(text)
    assert_is_the_sample(spectrum)
    assert "2 sweeps" in reading.warnings[0] and "`sweep`" in reading.warnings[0]
    assert read(text, sweep=2)[0].impedance == pytest.approx(2 * Z)
    assert len(read(text, sweep="all")[0]) == 24


def test_no_point_is_left_out_silently(read):
    spectrum, reading = read(CLEAN.replace(f"{Z[2].real:.12g}", "NaN"), drop="5-6")
    assert sorted(set(range(1, 13)) - set(spectrum.numbers)) == [3, 5, 6]
    assert reading.warnings[0].endswith(": 3.") and reading.notes[-1].endswith(": 5, 6.")


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "is empty"),
        ("Dear reader,\nthere are no data.\n", "no table of numbers"),
        (b"BIO-LOGIC MODULAR FILE", "export it there as text"),
        (b"PK\x03\x04 cut off", "is damaged"),
        ("EXPLAIN\nTAG\tCV\n", "no ZCURVE table"),
        ((SAMPLES / "biologic.mpt").read_bytes().replace(b"freq/Hz\t", b""), "cannot be trusted"),
        (CLEAN.replace(f"{Z[7].real:.12g}", "12.3x"), "line 9: '12.3x'"),
        (CLEAN.replace("Hz", "MHZ"), "`frequency_unit`"),
        (CLEAN.replace("ohm", "MOHM"), "`impedance_unit`"),
        (CLEAN.replace("\n5,", "\n-5,"), "negative frequency"),
        (table(HEADER + ",Zreal", HERTZ, Z.real, Z.imag, Z.real), "more than one column"),
        (table("", HERTZ, Z.real, Z.imag, abs(Z), HERTZ), "`columns`"),
        (table(HEADER, HERTZ[:4], Z.real[:4], Z.imag[:4]), "at least 5"),
        ("f\tZre\tZim\n" + "".join(f"{i},000\t2,500\t-1,250\n" for i in range(1, 9)), "`decimal`"),
        ("1,2,3\n" * 502_000, "limit of 500,000 rows"),
        ("1," * 30_000, "more than 50,000 characters"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_cause(content, message, read):
    with pytest.raises(InputError, match=message):
        read(content)


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_numbers_keep_every_digit(value, mark):
    assert to_number(repr(value).replace(".", mark), mark) == value


@given(st.sampled_from(sorted(LAYOUTS)), st.integers(0, 900), st.text('\t\n,;.-e0"#( ', max_size=4))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, name, place, junk):
    data, path = (SAMPLES / name).read_bytes(), tmp_path_factory.getbasetemp() / "damaged"
    place %= len(data)
    path.write_bytes(data[:place] + junk.encode() + data[place + 2 :])
    try:
        spectrum, _ = load(path, DataOptions(), StepTestOptions(), None)
    except InputError as error:
        assert "damaged" in str(error) or "`" in str(error)
    else:
        assert np.isfinite(spectrum.impedance).all() and len(spectrum) >= 5


SECONDS = np.arange(30) * 2.0
INPUT, OUTPUT = 40.0 + 5 * (SECONDS >= 10), 20 + np.sqrt(SECONDS)


def log(header, stamp):
    rows = (f"{stamp(int(t))},{u},{y}" for t, u, y in zip(SECONDS, INPUT, OUTPUT, strict=True))
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    "text",
    [
        table("", SECONDS, INPUT, OUTPUT),
        table("PV,SP,time (min),OP", OUTPUT, INPUT * 0, SECONDS / 60, INPUT),
        table("t [ms],ambient,temperature,heater", SECONDS * 1e3, INPUT * 0, OUTPUT, INPUT),
        table("t,u,y", SECONDS[::-1], INPUT[::-1], OUTPUT[::-1]),
        log("timestamp,u,y", lambda t: 1_700_000_000_000 + 1000 * t),
        log("clock,u,y", lambda t: f"23:59:{t + 30}" if t < 30 else f"00:00:{t - 30:02}"),
        log("when,input,output", lambda t: f"2024-05-01T14:03:{t:02}.5+02:00"),
        log("date,u,y", lambda t: f"01/02/2024 2:03:{t:02} PM"),
    ],
)
def test_logs_with_any_stamps_and_other_columns(text, read):
    found, _ = read(text)
    assert np.array([found.time, found.input, found.output]) == pytest.approx(
        np.array([SECONDS, INPUT, OUTPUT])
    )


@pytest.mark.parametrize(
    "text, message",
    [
        (table("t,a,b,c", SECONDS, INPUT, OUTPUT, OUTPUT), "which column"),
        (log("time,u,y", lambda t: f"12:{t:02}"), "minutes and seconds"),
        (log("time,u,y", lambda t: t % 40), "line 22: the time runs backwards"),
        (table("t,u,y", SECONDS[:10], INPUT[:10], OUTPUT[:10]), "from 20 to 500,000"),
    ],
    ids=["columns", "stamps", "two runs", "short"],
)
def test_logs_that_are_refused(text, message, read):
    with pytest.raises(InputError, match=message):
        read(text)
