"""Tells the formats that are not text by their first bytes, and says how to export each."""

import re
from pathlib import Path

from fdigen.base.errors import InputError

MATLAB, ZAHNER, PALMSENS = "MATLAB", "Zahner", "PalmSens"

_HEAD_BYTES = 4096
_READ = {
    rb"MATLAB 5\.0 MAT-file": MATLAB,
    rb"(?:\x00\x00|\xff\xff)\xff\xff\xff[\xf0-\xff]\x00\x00\x00": ZAHNER,
    rb'(?i)\xff\xfe\{\x00.{0,80}P\x00a\x00l\x00m\x00S\x00|.{0,80}"PalmSens\.DataFiles': PALMSENS,
}
# The readers that others keep for EC-Lab's and Ivium's files are under the GPL.
_REFUSED = {
    rb"BIO-LOGIC": "EC-Lab's binary format; export it there as text (.mpt)",
    rb"(?=.*\x00).*(?:Corrosion=|primary_data)": (
        "IviumSoft's own format; export the spectrum there as text, with the columns "
        "freq., Z1 and Z2"
    ),
    rb"MATLAB 7\.3 MAT-file": "in MATLAB's format 7.3; save it again with save(name, '-v7')",
    rb"\x89HDF": "an HDF5 file; export the data as .csv",
    rb"TDSm": "a LabVIEW TDMS file; export the data as .csv",
    rb"\x93NUMPY": "a NumPy array; hand the arrays to fdigen.fit, or write them with savetxt",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as .xlsx or .csv",
    rb"PK\x03\x04.{26,60}opendocument": "an OpenDocument file; save it as .xlsx or .csv",
    rb"\x1f\x8b\x08": "compressed with gzip; unpack it first",
    rb"version https://git-lfs": "a pointer of Git LFS, and not the data; run git lfs pull",
}


def format_of(path: Path, data: bytes) -> str | None:
    """None for text and workbooks. Raises InputError for a format that is known and not read."""
    head = data[:_HEAD_BYTES]
    for mark, what in _REFUSED.items():
        if re.match(mark, head, re.S):
            raise InputError(f"{path} is {what}")
    return next((name for mark, name in _READ.items() if re.match(mark, head, re.S)), None)
