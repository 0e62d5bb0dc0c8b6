"""Results as terminal text, JSON and HTML."""

from fdigen.report.files import REPORT_PATHS, failed_report_files, load_result, report_files

__all__ = ["REPORT_PATHS", "failed_report_files", "load_result", "report_files"]
