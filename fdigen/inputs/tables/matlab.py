"""The plain vectors and matrices in a MATLAB file, as the columns of a table."""

import io
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fdigen.base.errors import InputError
from fdigen.inputs.tables.rows import MAX_COLUMNS, MAX_ROWS, Document, Row
from fdigen.inputs.tables.workbook import MAX_CELLS

_DEEPEST_STRUCT = 4
_SHORTEST = 5

_Column = tuple[str, np.ndarray]


def vectors(document: Document) -> tuple[list[str], list[Row], list[str]]:
    """The names and rows of the vectors that share a length, and the names of the others."""
    path, columns = document.path, list(_columns(_variables(document), "", 0))
    counts = Counter(len(values) for _, values in columns)
    length = max(counts, key=lambda length: (counts[length] > 1, length), default=0)
    if not length:
        raise InputError(
            f"{path} holds no plain vectors. Objects such as timeseries, table and iddata are "
            "not read; save their columns, as in save('log.mat', 't', 'u', 'y')"
        )
    if length > MAX_ROWS or counts[length] > MAX_COLUMNS or length * counts[length] > MAX_CELLS:
        raise InputError(
            f"{path} is past the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS} columns or "
            f"{MAX_CELLS:,} numbers; keep a part of it"
        )
    names = _shortened([name for name, values in columns if len(values) == length])
    kept = (values for _, values in columns if len(values) == length)
    titles, parts = [], []
    for name, values in zip(names, kept, strict=True):
        is_complex = values.dtype.kind == "c"
        titles += [f"Re({name})", f"Im({name})"] if is_complex else [name]
        parts += [values.real, values.imag] if is_complex else [values]
    if len({title.partition("(:,")[0] for title in titles}) == 1:  # one matrix names nothing
        titles = []
    cells = np.column_stack(parts).astype(float).tolist()
    rows = [Row(number, [f"{x:.17e}" for x in row]) for number, row in enumerate(cells, 1)]
    return titles, rows, [name for name, values in columns if len(values) != length]


def _variables(document: Document) -> Mapping[str, Any]:
    from scipy.io import loadmat

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return dict(loadmat(io.BytesIO(document.data), simplify_cells=True))
    except Exception as error:  # a damaged file raises errors of many unrelated types
        raise InputError(
            f"{document.path} is damaged; save it again with save(name, '-v7')"
        ) from error


def _columns(struct: Mapping[str, Any], prefix: str, depth: int) -> Iterator[_Column]:
    for key, value in struct.items():
        name = prefix + key
        if key.startswith("__") or depth > _DEEPEST_STRUCT:
            continue
        if isinstance(value, Mapping):
            yield from _columns(value, f"{name}.", depth + 1)
        elif isinstance(value, list):  # an array of structs, as Simulink's signals are
            each = {f"{name}{number}": item for number, item in enumerate(value[:MAX_COLUMNS], 1)}
            yield from _columns(each, "", depth + 1)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "iufcb":
            if value.ndim == 1 and len(value) >= _SHORTEST:
                yield name, value
            elif value.ndim == 2 and max(value.shape) >= _SHORTEST:
                along = value.T if value.shape[0] >= value.shape[1] else value
                yield from ((f"{name}(:,{number})", row) for number, row in enumerate(along, 1))


def _shortened(names: list[str]) -> list[str]:
    """A field goes by its own name where that is unique."""
    fields = [name.rpartition(".")[2] for name in names]
    counts = Counter(fields)
    return [f if counts[f] == 1 else name for name, f in zip(names, fields, strict=True)]
