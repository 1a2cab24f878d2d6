import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws_plugin.archive.store.entry import SLOT_ARC
from kws_plugin.archive.store.layout import Layout
from kws_plugin.archive.store.packing import FIRST_GRAM_KEY, LAST_TICK

PLAIN, TIGHT = Layout(is_tight=False), Layout(is_tight=True)
_unit, _tick = st.integers(0, 255), st.integers(0, 2000)
_others = st.lists(st.tuples(_unit, st.floats(0, 12)), max_size=15)


@pytest.mark.parametrize("layout", [PLAIN, TIGHT])
@given(slots=st.dictionaries(_tick, st.tuples(_unit, _others, st.booleans())), edges=st.sets(_tick))
def test_arcs_within_the_spans_come_back_with_costs_rounded_up(layout, slots, edges):
    rows = [
        (tick, unit, cost, known)
        for tick, (best, others, known) in sorted(slots.items())
        for unit, cost in [(best, 0), *others]
    ]
    arcs, start = np.array(rows, SLOT_ARC), 1 << 20
    spans = np.array(sorted(edges)[: len(edges) // 2 * 2], np.int64).reshape(-1, 2)
    read = layout.unpack_arcs(list(layout.pack_arcs(arcs, start)), spans + start)
    wanted = arcs[[any(low <= tick <= high for low, high in spans) for tick in arcs["tick"]]]
    assert (read["tick"] - start).tolist() == wanted["tick"].tolist()
    assert read[["unit", "in_known_word"]].tolist() == wanted[["unit", "in_known_word"]].tolist()
    np.testing.assert_allclose(read["cost"] - wanted["cost"], 0.025, atol=0.0251)


@pytest.mark.parametrize("layout", [PLAIN, TIGHT])
@given(st.lists(st.lists(st.integers(0, LAST_TICK) | _tick).map(sorted)))
def test_lists_come_back_one_after_another(layout, lists):
    stored = [layout.pack_list(FIRST_GRAM_KEY, np.array(ticks, np.uint32)) for ticks in lists]
    assert layout.unpack_lists(FIRST_GRAM_KEY, stored).tolist() == [tick for own in lists for tick in own]


def test_the_tight_bytes_are_as_documented():
    arcs = np.array([(259, 7, 0, True), (259, 9, 0.98, True), (300, 4, 0, False)], SLOT_ARC)
    assert list(TIGHT.pack_arcs(arcs, 512)) == [(3, bytes([3, 7, 3, 20, 9, 44, 4, 0]))]
    assert TIGHT.pack_list(FIRST_GRAM_KEY, np.array([5, 305], np.uint32)) == bytes([5, 0xAC, 0x02])


@given(st.lists(st.binary()))
def test_damaged_bytes_give_no_more_than_they_could_hold(blobs):
    size = sum(map(len, blobs))
    assert len(TIGHT.unpack_arcs(list(enumerate(blobs)))) <= size // 2
    assert len(TIGHT.unpack_lists(FIRST_GRAM_KEY, blobs)) <= size
