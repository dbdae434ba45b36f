"""Tests what the YAML reader makes of aliases, merge keys, escapes and long numbers."""

import tracemalloc
from pathlib import Path

import pytest

from stockstep.io.yaml_reader import parse_document, to_python
from stockstep.io.yaml_writer import rewrite, to_cell
from stockstep.study.design import build_design
from stockstep_schemas.errors import InputError
from tests.command import ROOT, stockstep

PATH = Path("a.yaml")
SCENARIO = ROOT / "stockstep" / "examples" / "single-echelon" / "scenario.yaml"


def read(text):
    return to_python(parse_document(text, PATH).data)


def nested_aliases(levels, first="[x]", level="[{}]"):
    """Returns a mapping with a line for each level, which refers ten times to the level before."""
    lines = [f"a{n + 1}: &a{n + 1} " + level.format(", ".join([f"*a{n}"] * 10)) for n in range(levels)]
    return "{" + ",\n".join([f"a0: &a0 {first}", *lines]) + "}"


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (nested_aliases(12), 6),  # level n has about 2 × 10ⁿ values, and 800 characters may give 80,000
        (nested_aliases(5), 6),
        (nested_aliases(12, "{x: 1}", "{{<<: [{}]}}"), 6),
        (nested_aliases(5, "x" * 20_000), 5),
        (nested_aliases(5, "{? " + "x" * 20_000 + ": 1}"), 5),
    ],
    ids=["huge", "under the limit for any file", "merge keys", "long text", "long key"],
)
def test_nested_aliases_are_refused_at_their_line_without_being_expanded(text, line):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=rf"^a.yaml:{line}: with its aliases .*; use fewer aliases"):
            read(text)
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("arguments", "place"),
    [
        (["check", "scenario.yaml"], "scenario.yaml:6"),
        pytest.param(["sweep", "scenario.yaml"], "scenario.yaml:6", marks=pytest.mark.slow),
        pytest.param(["check", "lake"], "federation.yaml:6", marks=pytest.mark.slow),
        (["check", SCENARIO, "--set", f"nodes={nested_aliases(12)}"], "--set nodes:6"),
        pytest.param(
            ["sweep", SCENARIO, "--vary", f"nodes={nested_aliases(12)}"], "--vary nodes:6", marks=pytest.mark.slow
        ),
    ],
    ids=["scenario", "sweep", "federation", "set", "vary"],
)
def test_every_source_of_yaml_is_checked(arguments, place, tmp_path):
    (tmp_path / "lake").mkdir()
    for name in ("scenario.yaml", "lake/federation.yaml"):
        (tmp_path / name).write_text(nested_aliases(12))
    assert f"{place}: with its aliases" in stockstep(*arguments, cwd=tmp_path, status=2).stderr


@pytest.mark.parametrize("value", ["&b [*b]", "&b {c: *b}", "&b {<<: *b}"])
def test_an_alias_inside_its_own_anchor_is_refused_by_the_reader_and_the_editor(value):
    text = f"a: 1\nb: {value}\n"
    for attempt in (lambda: read(text), lambda: rewrite(text, PATH, {"a": "1"}, {"a": "2"})):
        with pytest.raises(InputError, match=r"^a.yaml:2: this alias .* is inside the value that it refers to"):
            attempt()


@pytest.mark.parametrize(
    "text",
    ["[" * 200 + "]" * 200, "- " * 100_000, "- &a0 []\n" + "".join(f"- &a{n + 1} [*a{n}]\n" for n in range(200))],
    ids=["deep", "deeper than the stack", "deep through aliases"],
)
def test_deep_nesting_is_refused(text):
    with pytest.raises(InputError, match="nested over 100 levels deep; flatten them"):
        read(text)


def test_every_row_of_a_table_may_share_a_long_series():
    series = list(range(730))
    rows = "".join(f"- {{node: H{n}, actual: *days}}\n" for n in range(100))
    assert read(f"- &days {series}\n{rows}")[1:] == [{"node": f"H{n}", "actual": series} for n in range(100)]


def test_a_merge_key_inherits_but_in_quotes_it_is_an_ordinary_key():
    text = "- &a {x: 1, y: 1}\n- &b {x: 2, z: 2}\n- {<<: [*a, *b], y: 3}\n- {'<<': *a, <<: *b}"
    assert read(text)[2:] == [{"x": 1, "y": 3, "z": 2}, {"<<": {"x": 1, "y": 1}, "x": 2, "z": 2}]


def test_a_long_whole_number_keeps_every_digit():
    numbers = [1234567890123456789, -123456789012345678, 2**64 - 1, -(2**63)]
    codes = [str(2**64), "89014103211118510720123", "9" * 5000]
    assert repr(read(f"[{', '.join(map(str, numbers + codes))}]")) == repr(numbers + codes)


def test_a_number_that_a_float_cannot_hold_stays_text_in_a_results_table():
    values = parse_document("[5, 0.5, 12345678901234567, 1e999]", PATH).data
    assert list(map(to_cell, values)) == [5, 0.5, "12345678901234567", "1e999"]


def test_a_sweep_tells_two_long_codes_apart():
    codes = ["89014103211118510720", "89014103211118510721"]
    design = build_design(SCENARIO, {"name": parse_document(f"[{', '.join(codes)}]", PATH).data})
    assert [combination.labels["name"] for combination in design.combinations] == codes


def test_an_emoji_as_json_writes_it_is_one_character():
    assert read(r'{"\ud83d\ude00": "\ud83d\ude00"}') == {"😀": "😀"}


@pytest.mark.parametrize("text", [r'a: "\ud83d"', r'a: "\UFFFFFFFF"', r'a: "\U00110000"', "%YAML 1.3\n---\na: 1"])
def test_a_bad_escape_or_version_is_an_input_error(text):
    with pytest.raises(InputError, match=r"^a.yaml.*(not a character|not YAML)"):
        read(text)
