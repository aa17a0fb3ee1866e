"""The CSV file of measured points, from which a run resumes."""

import csv
import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import pmjit
from paper.plan import Point

COUNTS = pmjit.Stats._fields[1:]
MEASURED = ("ran", *COUNTS, "results", "cpu_ms", "nodes", "levels", "answers")


def digest(arrays: Sequence[np.ndarray]) -> str:
    found = hashlib.sha256()
    for array in arrays:
        found.update(repr(array.shape).encode() + array.tobytes())
    return f"sha256:{found.hexdigest()[:16]}"


class Record:
    """One row a point, with means over its queries. Every row repeats the run's settings."""

    def __init__(self, path: Path, settings: dict[str, object]) -> None:
        self._path = path
        self._settings = {name: str(value) for name, value in settings.items()}
        self._columns = [*Point._fields, *MEASURED, *settings]
        self._rows: dict[Point, dict[str, str]] = {}
        if path.exists():
            with path.open(newline="", encoding="utf-8-sig") as file:
                for row in csv.DictReader(file):
                    self._resume(row)

    def __contains__(self, point: Point) -> bool:
        return point.key in self._rows

    def value(self, point: Point, column: str) -> float:
        return float(self._rows[point.key][column])

    def add(
        self, point: Point, tree: pmjit.PMTree, skylines: list[pmjit.Skyline], seconds: float
    ) -> None:
        """Keep a point, unless its answers differ from those of another method or tree."""
        answers = digest([array for sky in skylines for array in (sky.ids, sky.distances)])
        for other, row in self._rows.items():
            if other.question == point.question and row["answers"] != answers:
                raise ValueError(f"the answers differ between {point} and {other}")
        measured = {
            "ran": " ".join(sorted({sky.stats.method for sky in skylines})),
            **{name: np.mean([getattr(sky.stats, name) for sky in skylines]) for name in COUNTS},
            "results": np.mean([len(sky) for sky in skylines]),
            "cpu_ms": round(1e3 * seconds / len(skylines), 3),
            **{name: tree.info()[name] for name in ("nodes", "levels")},
            "answers": answers,
        }
        cells = {**point.key._asdict(), **measured, **self._settings}
        self._rows[point.key] = {name: str(value) for name, value in cells.items()}
        self._write()

    def _resume(self, row: dict[str, str]) -> None:
        advice = "choose another --output, or delete the file"
        if list(row) != self._columns or not all(row.values()):
            raise ValueError(f"{self._path} has missing or unknown cells: {advice}")
        for name, value in self._settings.items():
            if row[name] != value:
                raise ValueError(f"{self._path} has {name} = {row[name]}, not {value}: {advice}")
        size, capacity, pivots, examples, limit = (int(row[name]) for name in Point._fields[1:-1])
        self._rows[Point(row["data"], size, capacity, pivots, examples, limit, row["method"])] = row

    def _write(self) -> None:
        # The file is replaced whole, so that an interruption cannot leave half a row.
        draft = self._path.with_suffix(".tmp")
        draft.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, self._columns, lineterminator="\n")
            writer.writeheader()
            writer.writerows(self._rows.values())
        draft.replace(self._path)
