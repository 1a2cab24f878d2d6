"""Weighted transducers as arrays, to and from OpenFst's and k2's forms."""

import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kws_plugin.compiled import compiled
from kws_plugin.files.writing import atomic_path

ARC = np.dtype([("source", "i4"), ("target", "i4"), ("input", "i4"), ("output", "i4"), ("score", "f4")])
_LINES_AT_ONCE = 100_000
_MAGIC, _VERSION, _EXPANDED_AND_MUTABLE = 2125659606, 2, 3
_HEADER = struct.Struct("<ii6si8siiQqqq")  # ends with the start, and the counts of states and arcs


class Fst(NamedTuple):
    """State 0 is the start. Scores are natural logs, as in k2."""

    arcs: np.ndarray  # sorted by source
    finals: np.ndarray  # by state; -inf if it is not final


def make_fst(rows: np.ndarray, finals: np.ndarray) -> Fst:
    """From rows with the columns of `ARC`, in any order."""
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return Fst(np.rec.fromarrays(rows.T, ARC).view(np.ndarray), finals.astype(np.float32))


def text_lines(fst: Fst) -> Iterator[str]:
    """OpenFst's text form, whose weights are costs."""
    for start in range(0, len(fst.arcs), _LINES_AT_ONCE):
        arcs = fst.arcs[start : start + _LINES_AT_ONCE].copy()
        arcs["score"] = 0 - arcs["score"]
        yield from map("%d\t%d\t%d\t%d\t%.6f\n".__mod__, arcs.tolist())
    final = np.flatnonzero(fst.finals > -np.inf)
    yield from map("%d\t%.6f\n".__mod__, zip(final.tolist(), (0 - fst.finals[final]).tolist(), strict=True))


def k2_arrays(fst: Fst) -> dict[str, Any]:
    """What `k2.Fsa.from_dict` takes. k2 has one final state, entered by arcs labelled -1."""
    import torch

    final = np.flatnonzero(fst.finals > -np.inf)
    closing = np.full(len(final), -1, ARC)
    closing["source"], closing["target"], closing["score"] = final, len(fst.finals), fst.finals[final]
    arcs = np.concatenate([fst.arcs, closing])
    arcs = arcs[np.argsort(arcs["source"], kind="stable")]
    packed = np.column_stack([arcs["source"], arcs["target"], arcs["input"], arcs["score"].view(np.int32)])
    return {"arcs": torch.from_numpy(packed), "aux_labels": torch.from_numpy(arcs["output"].copy())}


def save_tensors(tensors: dict[str, Any], path: Path) -> None:
    import torch

    with atomic_path(path) as temporary, temporary.open("wb") as stream:
        torch.save(tensors, stream)


def to_openfst(fst: Fst) -> Any:
    """By way of the binary format, since kaldifst takes arcs only one at a time."""
    import kaldifst

    header = _HEADER.pack(
        _MAGIC, 6, b"vector", 8, b"standard", _VERSION, 0, _EXPANDED_AND_MUTABLE, 0, len(fst.finals), 0
    )
    arcs, counts = fst.arcs, np.bincount(fst.arcs["source"], minlength=len(fst.finals))
    # A state is its final cost and a 64-bit count, then four numbers for each arc.
    body = np.zeros(3 * len(counts) + 4 * len(arcs), np.int32)
    heads = 3 * np.arange(len(counts)) + 4 * (np.cumsum(counts) - counts)
    body[heads], body[heads + 1] = (-fst.finals).view(np.int32), counts
    places = 3 * (arcs["source"].astype(np.int64) + 1) + 4 * np.arange(len(arcs))
    for offset, column in enumerate(
        (arcs["input"], arcs["output"], (-arcs["score"]).view(np.int32), arcs["target"])
    ):
        body[places + offset] = column
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "fst").write_bytes(header + body.tobytes())
        return kaldifst.StdVectorFst.read(f"{folder}/fst")


def from_openfst(fst: Any) -> Fst:
    with tempfile.TemporaryDirectory() as folder:
        fst.write(f"{folder}/fst")
        data = Path(folder, "fst").read_bytes()
    *_, start, states, _ = _HEADER.unpack_from(data)
    columns, costs = _unpack(np.frombuffer(data[_HEADER.size :], np.int32), states)
    order = np.arange(states, dtype=np.int32)
    order[[0, start]] = start, 0
    columns[:, :2] = order[columns[:, :2]]
    arcs = columns[np.argsort(columns[:, 0], kind="stable")].view(ARC)[:, 0]
    arcs["score"] = -arcs["score"]
    return Fst(arcs, -costs.view(np.float32)[order])


@compiled
def _unpack(body: np.ndarray, states: int) -> tuple[np.ndarray, np.ndarray]:
    columns, costs = np.empty(((len(body) - 3 * states) // 4, 5), np.int32), np.empty(states, np.int32)
    place = arc = 0
    for state in range(states):
        costs[state], count = body[place], body[place + 1]
        place += 3
        for _ in range(count):
            columns[arc, 0] = state
            columns[arc, 1:] = body[place + 3], body[place], body[place + 1], body[place + 2]
            place, arc = place + 4, arc + 1
    return columns, costs
