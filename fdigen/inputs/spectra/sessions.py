"""Spectra in files that are not tables: Zahner's, by its maker's reader, and PalmSens's JSON."""

import json
from collections.abc import Iterable
from typing import Any

from fdigen.base import textfile
from fdigen.base.errors import InputError, MissingToolError
from fdigen.inputs.tables.rows import MAX_ROWS, Document, Row
from fdigen.inputs.tables.table import DataTable, table_of

_PALMSENS_ARRAYS = ("Frequency", "ZRe", "ZIm")


def zahner_table(document: Document) -> DataTable:
    try:
        from zahner_analysis.file_import.ism_import import IsmImport
    except ImportError:
        raise MissingToolError(
            f"{document.path} is Zahner's binary format. Export it there as text, or install "
            "Zahner's reader with: pip install 'zahner-analysis<2'"
        ) from None
    try:
        sweep = IsmImport(document.data)
        columns = sweep.getFrequencyArray(), sweep.getImpedanceArray(), sweep.getPhaseArray()
    except Exception as error:  # a damaged file raises errors of many unrelated types
        raise InputError(
            f"{document.path} is damaged, or is not Zahner's file of an impedance spectrum (.ism)"
        ) from error
    names = ["Frequency (Hz)", "Impedance (ohm)", "Phase (rad)"]
    return _table(document, "Zahner file", names, zip(*columns, strict=True))


def palmsens_table(document: Document) -> DataTable:
    """Each impedance measurement of the session is a sweep."""
    text, points = textfile.decode(document.path, document.data), list[tuple[float, ...]]()
    try:
        # The case of the keys depends on the version, and a byte-order mark ends the file too.
        decoder = json.JSONDecoder(object_pairs_hook=lambda pairs: {k.lower(): v for k, v in pairs})
        for measurement in decoder.raw_decode(text)[0]["measurements"]:
            channels = measurement.get("eisdatalist") or []
            for holder in channels if len(channels) > 1 else [measurement]:
                points += _palmsens_points(holder["dataset"]["values"])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{document.path} is damaged, or is not a session of PSTrace; export it there as .csv"
        ) from error
    if not points:
        raise InputError(
            f"{document.path} holds no spectrum; give the session of an impedance experiment"
        )
    names = ["Frequency (Hz)", "Z' (ohm)", "-Z'' (ohm)"]
    return _table(document, "PalmSens session", names, points)


def _palmsens_points(arrays: list[dict[str, Any]]) -> Iterable[tuple[float, ...]]:
    values = {array["description"]: array["datavalues"] for array in arrays}
    if not values.keys() >= set(_PALMSENS_ARRAYS):
        return []
    return zip(*([float(x["v"]) for x in values[name]] for name in _PALMSENS_ARRAYS), strict=False)


def _table(
    document: Document, layout: str, names: list[str], points: Iterable[tuple[float, ...]]
) -> DataTable:
    rows = []
    for number, point in enumerate(points, 1):
        if number > MAX_ROWS:
            raise InputError(f"{document.path} has more than the limit of {MAX_ROWS:,} points")
        rows.append(Row(number, [f"{value:.17e}" for value in point]))
    return table_of(str(document.path), layout, names, rows)
