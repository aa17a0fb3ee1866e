"""CoPhIR's five MPEG-7 descriptors, and gathering them from records into one array."""

import re
from array import array
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pmjit.formats.dataset import Reading
from pmjit.formats.problems import refusal, shown
from pmjit.runtime.messages import Option

MAX_RECORD_BYTES = 1 << 24
OPTION = Option("descriptors", ...)


class Descriptor(NamedTuple):
    code: str
    type_name: str
    # The XML children in the order of the result, and how many values each holds.
    parts: Mapping[str, int]

    @property
    def size(self) -> int:
        return sum(self.parts.values())


COLOUR_LAYOUT = Descriptor(
    "CL",
    "ColorLayoutType",
    {
        "YDCCoeff": 1,
        "CbDCCoeff": 1,
        "CrDCCoeff": 1,
        "YACCoeff5": 5,
        "CbACCoeff2": 2,
        "CrACCoeff2": 2,
    },
)
DESCRIPTORS = (
    COLOUR_LAYOUT,
    Descriptor("CS", "ColorStructureType", {"Values": 64}),
    Descriptor("SC", "ScalableColorType", {"Coeff": 64}),
    Descriptor("EH", "EdgeHistogramType", {"BinCounts": 80}),
    Descriptor(
        "HT",
        "HomogeneousTextureType",
        {"Average": 1, "StandardDeviation": 1, "Energy": 30, "EnergyDeviation": 30},
    ),
)
DEFAULT_DESCRIPTORS = DESCRIPTORS[:2]
PRESETS = {"COPHIR12": ["CL"], "COPHIR76": ["CL", "CS"], "ALL": [d.code for d in DESCRIPTORS]}


def choose_descriptors(words: Sequence[str]) -> list[Descriptor]:
    """The descriptors for codes such as "CL", or for presets such as "cophir76"."""
    names = [re.sub(r"[-_\s]", "", word).upper() for word in words]
    codes = [code for name in names for code in PRESETS.get(name, [name])]
    known = {descriptor.code: descriptor for descriptor in DESCRIPTORS}
    if not codes or len(known.keys() & codes) < len(codes):
        expected = f"cophir12, cophir76, all, or any of {', '.join(known)} once each"
        raise refusal(OPTION, f" takes {expected}, not {shown(','.join(words))}")
    return [known[code] for code in codes]


def lacking(descriptor: Descriptor) -> ValueError:
    return refusal(f"lacks {descriptor.type_name} ({descriptor.code} in ", OPTION, ")")


def parse_integers(words: Sequence[str], count: int, name: str) -> bytes:
    """`count` values as the bytes of int16. `name` names them in errors."""
    if len(words) != count:
        raise ValueError(f"{name} has {len(words)} values, not {count}")
    try:
        return array("h", map(int, words)).tobytes()
    except (ValueError, OverflowError):
        raise ValueError(f"{name} has a value that is not a 16-bit integer") from None


def stacked(records: Iterable[tuple[str, bytes]], dtype: type) -> Reading:
    """One array from records, each of which is a label and the bytes of a vector."""
    values, labels = bytearray(), []
    for label, vector in records:
        values += vector
        labels.append(label)
    if not labels:
        raise ValueError("has no usable records")
    vectors: np.ndarray = np.frombuffer(values, dtype).reshape(len(labels), -1)
    return Reading(vectors, labels if any(labels) else None)


def split_fields(vectors: np.ndarray, descriptors: Sequence[Descriptor]) -> dict[str, np.ndarray]:
    """Cut joined descriptors apart, into an array for each descriptor's code."""
    ends = np.cumsum([descriptor.size for descriptor in descriptors])
    fields = zip(descriptors, np.hsplit(vectors, ends[:-1]), strict=True)
    return {descriptor.code: np.ascontiguousarray(field) for descriptor, field in fields}
