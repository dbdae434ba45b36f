import copy
import io
from pathlib import Path

import pytest
import yaml
from hypothesis import example, given, seed, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

from stockstep.io.yaml_reader import PlainScalar, parse_document, to_python
from stockstep.io.yaml_writer import REMOVED, dump, flow_style, rewrite, to_cell
from stockstep_schemas.errors import InputError

PATH = Path("scenario.yaml")
TEXT = """\
# top
name:   0042   # as typed
nodes: # the sites
  # first
  - {name: A, kind: hub}  # about A
  # second
  - name: B  # about B
    kind: hub

# the lanes
lanes:
"""


def edit(text, change):
    old = parse_document(text, PATH).data
    new = copy.deepcopy(old)
    change(new)
    return rewrite(text, PATH, old, new)[0]


@pytest.mark.parametrize(
    ("change", "before", "after"),
    [
        (lambda data: data["nodes"][0].update(kind="factory"), "kind: hub}", "kind: factory}"),
        (lambda data: data["nodes"][0].update(limit=PlainScalar("5")), "kind: hub}", "kind: hub, limit: 5}"),
        (lambda data: data["nodes"][0].pop("name"), "name: A, ", ""),
        (lambda data: data["nodes"][1].update(name="a: #b"), "name: B", 'name: "a: #b"'),
        (lambda data: data["nodes"][1].update(x=PlainScalar("1")), "    kind: hub\n", "    kind: hub\n    x: 1\n"),
        (lambda data: data["nodes"][1].pop("kind"), "    kind: hub\n", ""),
        (lambda data: data["nodes"].__setitem__(0, REMOVED), "  - {name: A, kind: hub}  # about A\n", ""),
        (lambda data: data["nodes"].__setitem__(1, REMOVED), "  - name: B  # about B\n    kind: hub\n", ""),
        (lambda data: data["nodes"].append({"name": "C"}), "    kind: hub\n", "    kind: hub\n  - {name: C}\n"),
        (lambda data: data.update(lanes=[{"from": "A"}]), "lanes:\n", "lanes:\n  - {from: A}\n"),
        (
            lambda data: data.update(strategy={"history": PlainScalar("4")}),
            "lanes:\n",
            "lanes:\nstrategy: {history: 4}\n",
        ),
        (lambda data: data.update(name="x"), "0042", "x"),
    ],
)
def test_only_what_changes_is_rewritten(change, before, after):
    assert edit(TEXT, change) == TEXT.replace(before, after)


def test_the_comments_in_a_table_remain_when_its_last_row_is_removed():
    text = "nodes: # the sites\n  # first\n  - {name: A}\nseed: 1\n"
    assert edit(text, lambda data: data.update(nodes=[REMOVED])) == "nodes: [] # the sites\n  # first\nseed: 1\n"


def test_an_edit_that_an_alias_would_spread_is_refused():
    with pytest.raises(InputError, match="edit it in the file"):
        edit("a: &both {x: 1}\nb: *both\n", lambda data: data["b"].update(x="2"))


WORDS = st.sampled_from(["a", "0042", "1e5", "null", "", " x", "a, b", "#", "- x", "é\n", "a:b", "{", "true", "😀"])
VALUES = st.recursive(
    WORDS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("abcd"), inner), max_leaves=8
)


def mutate(value, draw):
    choice = draw(st.integers(0, 5))
    if choice == 0:
        return draw(VALUES)
    if isinstance(value, list):
        rows = [mutate(row, draw) if draw(st.integers(0, 3)) else REMOVED for row in value]
        return rows + draw(st.lists(VALUES, max_size=1))
    if isinstance(value, dict):
        kept = {key: mutate(item, draw) for key, item in value.items() if draw(st.integers(0, 3))}
        return kept | ({"z": draw(VALUES)} if choice == 1 else {})
    return value


def without_removed_rows(value):
    if isinstance(value, dict):
        return {key: without_removed_rows(item) for key, item in value.items()}
    return [without_removed_rows(row) for row in value if row is not REMOVED] if isinstance(value, list) else value


@settings(max_examples=200)
@given(VALUES, st.sampled_from([None, True, False]), st.data())
def test_any_edit_in_any_style_reads_back(value, style, data):
    writer, stream = YAML(typ="safe", pure=True), io.StringIO()
    writer.default_flow_style = style
    writer.dump({"keep": "1", "it": value}, stream)
    text = f"# above\n{stream.getvalue()}# below\n"
    old = parse_document(text, PATH).data
    new = {"keep": "1", "it": mutate(old["it"], data.draw)}
    written = rewrite(text, PATH, old, new)[0]
    assert YAML(typ="base", pure=True).load(written) == without_removed_rows(new)
    assert written.startswith("# above\n")
    assert written.endswith("# below\n")


def test_text_that_looks_like_a_number_stays_text():
    assert flow_style(["5", PlainScalar("5"), "null", "H 1"]) == '["5", 5, "null", H 1]'


AWKWARD_NAMES = [
    *["NO", "no", "y", "On", "true", "null", "Null", "~", "", " ", "=", ".inf", ".NaN", "2024-01-01", "10:30", "1:2.5"],
    *["007", "09", "0o7", "0x1F", "0b1", "1_000", "1e5", "1.0e+5", "-1", "+.5", "1.", "a:b", "a :b", "a: b", "a #b"],
    *[
        "<<",
        "- a",
        "---",
        "? a",
        "*a",
        "&a",
        "!a",
        "%a",
        "|",
        "'",
        '"',
        "\\",
        "a,b",
        "[a]",
        "{a}",
        "../a.csv",
        "a\nb",
        "a\t",
    ],
    *["Zürich", "東京", "😀", "٣", "\x85", "\xa0", "\u2028", "\ufeff", "\0"],
]
NAMES = st.sampled_from(AWKWARD_NAMES) | st.text("019.eE+-_:xoa /", max_size=6) | st.text(max_size=6)
NUMBERS = st.integers(-(2**63), 2**64 - 1) | st.floats(allow_nan=False, allow_infinity=False)
DATA = st.recursive(
    NAMES | NUMBERS | st.booleans() | st.none(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=8,
)


@seed(13)
@settings(max_examples=300)
@given(st.dictionaries(NAMES, DATA, min_size=1, max_size=3))
@example({name: name for name in AWKWARD_NAMES})
@example({"list": AWKWARD_NAMES, "table": [{name: name} for name in AWKWARD_NAMES]})
@example({"numbers": [1e-07, -1e16, 1.5e300, 2.0, 0]})
def test_what_dump_writes_reads_back_the_same_in_every_reader(data):
    text = dump(data)
    expected = repr(data)  # unlike ==, this distinguishes 1, 1.0 and True
    assert repr(to_python(parse_document(text, PATH).data)) == expected
    assert repr(yaml.safe_load(text)) == expected  # YAML 1.1
    assert repr(YAML(typ="safe", pure=True).load(text)) == expected  # YAML 1.2


def test_dump_indents_mappings_and_gives_each_row_of_a_table_a_line():
    data = {"a": {"b": {"c": Path("d.csv")}, "rows": [{"x": 1}, {"x": (2, None)}]}, "empty": {}}
    assert dump(data) == "a:\n  b:\n    c: d.csv\n  rows:\n    - {x: 1}\n    - {x: [2, null]}\nempty: {}\n"


def test_a_cell_is_a_number_or_text_with_no_quotes():
    values = [PlainScalar("0.9"), "007", True, None, {"kind": "mrp", "hubs": ["NO", PlainScalar("2")]}]
    assert list(map(to_cell, values)) == [0.9, "007", "true", "null", "{kind: mrp, hubs: [NO, 2]}"]
