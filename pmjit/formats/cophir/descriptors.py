"""CoPhIR's five MPEG-7 descriptors, and gathering them from records into one array."""

import re
from array import array
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pmjit.formats.dataset import Reading
from pmjit.formats.problems import shown

MAX_RECORD_BYTES = 1 << 24


class Descriptor(NamedTuple):
    code: str
    type_name: str
    # The XML children in the order of the result, and how many values each holds.
    parts: Mapping[str, int]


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
PRESETS = {"COPHIR12": ["CL"], "COPHIR76": ["CL", "CS"], "ALL": [d.code for d in DESCRIPTORS]}


def choose_descriptors(descriptors: str | Sequence[str]) -> list[Descriptor]:
    words = descriptors.split(",") if isinstance(descriptors, str) else descriptors
    names = [re.sub(r"[-_\s]", "", word).upper() for word in words]
    codes = [code for name in names for code in PRESETS.get(name, [name])]
    known = {descriptor.code: descriptor for descriptor in DESCRIPTORS}
    if not codes or len(known.keys() & codes) < len(codes):
        raise ValueError(
            f"descriptors= takes cophir12, cophir76, all, or any of {', '.join(known)} once each, "
            f"not {shown(','.join(words))}"
        )
    return [known[code] for code in codes]


def lacking(descriptor: Descriptor) -> ValueError:
    return ValueError(f"lacks {descriptor.type_name} ({descriptor.code} in descriptors=)")


def parse_integers(words: Sequence[str], count: int, name: str) -> array:
    if len(words) != count:
        raise ValueError(f"{name} has {len(words)} values, not {count}")
    try:
        return array("h", map(int, words))
    except (ValueError, OverflowError):
        raise ValueError(f"{name} has a value that is not a 16-bit integer") from None


class Photos:
    """The records read so far, at two bytes a value."""

    def __init__(self, descriptors: str | Sequence[str]) -> None:
        self.descriptors = choose_descriptors(descriptors)
        self._values = array("h")
        self._labels: list[str] = []

    def add(self, label: str, parts: Sequence[array]) -> None:
        self._labels.append(label)
        for part in parts:
            self._values.extend(part)

    def reading(self) -> Reading:
        if not self._labels:
            raise ValueError("has no usable CoPhIR records")
        vectors = np.frombuffer(self._values, np.int16).reshape(len(self._labels), -1)
        return Reading(vectors, self._labels)
