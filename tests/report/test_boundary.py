"""The layers keep sections from the mathematics, and this keeps the jobs from making their own."""

import re
from pathlib import Path

import fdigen

PACKAGE = Path(fdigen.__file__).parent
MAKES = re.compile(r"\b(Section|Table|Plot|Curve)\(")


def test_only_report_makes_sections_tables_and_plots():
    texts = {path: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
    makers = {
        path.relative_to(PACKAGE).parts[0]
        for path, text in texts.items()
        if "fdigen.report.result" in text and MAKES.search(text)
    }
    assert makers == {"report"}
