"""`NAME_DESIGN_ID`: the CRC-32 of a program, written out in a notation that never changes.

Boards in the field hold these numbers. So the words below are a stored format, and do not follow
the names in Python: renaming a class or a field leaves them as they are.
"""

import zlib
from dataclasses import fields
from typing import Any

from fdigen.digital.program import expressions as e
from fdigen.digital.program import statements as s

# The word for each kind of node, then for its first fields in order. Later fields do not count.
_NOTATION: dict[type, str] = {
    e.Type: "Type kind bits",
    e.Constant: "Constant value type name",
    e.Local: "Local name type",
    e.State: "State name type index",
    e.Lookup: "Lookup name type index",
    e.Add: "Add left right",
    e.Subtract: "Subtract left right ordered",
    e.Change: "Change left right",
    e.Multiply: "Multiply left right type shift",
    e.Divide: "Divide left right",
    e.Function: "Function name arguments",
    e.Negate: "Negate value",
    e.Shift: "Shift value bits",
    e.Remainder: "Remainder value bits",
    e.Clamp: "Clamp value most",
    e.Convert: "Convert value type",
    e.Select: "Select condition then otherwise",
    e.Compare: "Compare left relation right",
    e.IsSane: "IsSane value exponent",
    e.And: "And left right",
    e.Or: "Or left right",
    e.Not: "Not value",
    s.Member: "Member name initial comment count kept_by_preset",
    s.Assign: "Assign target value",
    s.Let: "Let name value",
    s.Table: "Table name type values",
    s.Reset: "Reset member",
    s.Fold: "Fold high low",
    s.Solve: "Solve matrix vector",
    s.If: "If condition body",
    s.For: "For index count body",
    s.Block: "Block comment body",
    s.Call: "Call routine",
    s.Return: "Return value",
    s.Routine: "Routine name parameters body comment",
    s.Program: "Program members routines method",
}


def design_id(name: str, dt: float, ranges: tuple[float, float], program: s.Program) -> int:
    """`ranges` are those of the input and of the output."""
    return zlib.crc32(_written((name, dt, *ranges, program)).encode())


def _written(node: Any) -> str:
    if isinstance(node, tuple):
        parts = [_written(part) for part in node]
        return f"({parts[0]},)" if len(parts) == 1 else f"({', '.join(parts)})"
    if isinstance(node, float):
        return repr(float(node))
    if node is None or isinstance(node, int | str):
        return repr(node)
    word, *labels = _NOTATION[type(node)].split()
    values = (_written(getattr(node, each.name)) for each in fields(node))
    return f"{word}({', '.join(map('{}={}'.format, labels, values))})"
