"""Fitted values with their standard errors."""

from collections.abc import Sequence
from typing import Any

from fdigen.identify.uncertainty import Estimate
from fdigen.report.result import Table


def estimates_table(title: str, estimates: Sequence[Estimate]) -> Table:
    rows = []
    for estimate in estimates:
        error, remark = f"{estimate.error:.2g}", "at its bound" if estimate.at_bound else ""
        if estimate.held:
            error, remark = "", "held"
        elif not estimate.is_fixed_by_data:
            remark = "not fixed by the data"
        rows.append([estimate.name, f"{estimate.value:.6g}", error, estimate.unit, remark])
    return Table(title, ["Name", "Value", "Standard error", "Unit", ""], rows, in_terminal=True)


def estimates_json(estimates: Sequence[Estimate]) -> dict[str, Any]:
    return {
        e.name: {"value": e.value, "standard_error": e.error, "fixed_by_data": e.is_fixed_by_data}
        for e in estimates
    }
