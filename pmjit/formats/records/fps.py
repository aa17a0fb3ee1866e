"""chemfp's FPS: lines of `#` metadata, then a fingerprint in hex, a tab and a name on each line."""

import re

import numpy as np

from pmjit.formats.dataset import Reading
from pmjit.formats.files import Source
from pmjit.formats.lines import check_decoded, trimmed_lines
from pmjit.formats.options import Options
from pmjit.formats.problems import report_broken, shown
from pmjit.formats.unsupported import COUNT_FINGERPRINTS

SIGNATURE = re.compile(r"\s*#(?:FPS1|num_bits=)")
NUM_BITS = re.compile(r"#\s*num_bits\s*=\s*(.*)")
GAP = re.compile(r" *\t|\s+")  # only one tab, as the name between two tabs may be empty


def read_fps(source: Source, options: Options) -> Reading:
    packed, labels, n_bits = bytearray(), [], 0
    for number, line in trimmed_lines(source, options.encoding):
        if line == "#FPC1":
            raise ValueError(f"is {COUNT_FINGERPRINTS}")
        if stated := NUM_BITS.fullmatch(line):
            n_bits = _stated_size(stated[1], n_bits, number)
        elif line and not line.startswith("#"):
            try:
                fingerprint, name = _record(line, n_bits)
            except ValueError as problem:
                report_broken(f"line {number}", problem, options.skip_broken)
                continue
            n_bits = n_bits or 8 * len(fingerprint)
            packed += fingerprint
            labels.append(check_decoded(name, f"line {number}"))
    if not labels:
        raise ValueError("has no fingerprints")
    rows = np.frombuffer(packed, np.uint8).reshape(len(labels), -1)
    bits = np.unpackbits(rows, axis=1, count=n_bits, bitorder="little").view(bool)
    return Reading(bits, labels if any(labels) else None, metric="jaccard")


def _stated_size(text: str, known: int, line: int) -> int:
    """Check a `num_bits` line. Files that were joined end to end have several, which must agree."""
    if not re.fullmatch(r"[1-9][0-9]{0,8}", text):
        raise ValueError(f"line {line}: num_bits is {shown(text)}, not a whole number from 1")
    if known not in (0, int(text)):
        raise ValueError(f"line {line}: num_bits is {text}, but {known} above")
    return int(text)


def _record(line: str, n_bits: int) -> tuple[bytes, str]:
    """A line's fingerprint and its name, which may hold spaces. Further fields are ignored."""
    digits, *fields = GAP.split(line, maxsplit=1)
    try:
        fingerprint = bytes.fromhex(digits)
    except ValueError:
        raise ValueError(f"{shown(digits)} is not a row of bytes in hex") from None
    if n_bits and len(fingerprint) != (n_bits + 7) // 8:
        raise ValueError(f"has {8 * len(fingerprint)} bits where the file has {n_bits}")
    if n_bits % 8 and fingerprint[-1] >> n_bits % 8:
        raise ValueError(f"sets a bit beyond the file's {n_bits}")
    return fingerprint, "".join(fields).partition("\t")[0].strip()
