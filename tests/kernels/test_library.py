from collections import defaultdict

from planner.kernels import layout, library


def test_generated_source_gets_the_functions_records_and_constants_but_no_imports():
    names = {}
    exec("from planner.kernels.library import *", names)
    assert {"put", "impact", "fixed", "native", "Record", "Member", "SCORE", "NONE"} <= set(names)
    assert not {"math", "itertools", "Protocol", "layout", "_slot_for"} & set(names)


def test_no_exported_name_means_two_things():
    meanings = defaultdict(list)
    for module in library._MODULES:
        for name in set(vars(module)) & set(library.__all__):
            meanings[name].append(getattr(module, name))
    assert [name for name, values in meanings.items() if any(x != getattr(library, name) for x in values)] == []


def test_the_markers_are_distinct_and_beyond_the_integers_of_a_kernel():
    assert layout.INT_LIMIT < layout.MISSING < layout.FAILED < layout.NONE < 2**63
    assert 2 * layout.INT_LIMIT < 2**63


def test_the_gaps_of_the_header_have_room_for_two_records():
    assert 2 * library.Gap.SIZE == layout.GAPS_END - layout.GAPS


def test_the_records_that_stand_in_for_others_have_their_fields_in_the_same_places():
    assert (library.OrderedMember.count, library.OrderedMember.next_rows) == (
        library.Member.count,
        library.Member.next_row,
    )
    assert library.WatchersDescriptor.cell == library.CodedIndex.code == library.IndexDescriptor.key
