"""Parses YAML into the nodes of ruamel.yaml, and refuses a text whose aliases would expand beyond reason.

An alias is only a second reference to a node, so parsing is cheap. But a few lines of nested aliases can stand for any
number of values. They are counted here, with one visit to each node, before any code expands them.
"""

from typing import Any, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, ScalarNode

from stockstep_schemas.errors import Place, input_error

_MAX_VALUES = 2_000_000
_MAX_VALUES_PER_CHARACTER = 100  # enough for every row of a table to share one long series
_CHARACTERS_PER_VALUE = 100  # a long text counts as several values, because each alias copies it
_MAX_DEPTH = 100
_TOO_DEEP = f"lists and mappings are nested over {_MAX_DEPTH} levels deep; flatten them"


def compose(text: str, file: str) -> Any:
    """Returns the root node, or None if the text has no values."""
    try:
        root = YAML(typ="safe", pure=True).compose(text)  # the optional C parser crashes on deep nesting
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or "it contains a character that YAML does not allow"
        fix = "check the indentation (spaces, no tabs), brackets and quotes"
        if "escape" in problem or "hex" in problem:
            fix = "write a path that has backslashes in single quotes, or without quotes"
        raise input_error(Place(file, mark and mark.line + 1), f"this is not YAML: {problem}; {fix}") from None
    except (AssertionError, OverflowError, ValueError):  # ruamel.yaml has no error of its own for these two mistakes
        raise input_error(file, "this is not YAML 1.2; remove any %YAML line, and check each \\U in quotes") from None
    except RecursionError:
        raise input_error(file, _TOO_DEEP) from None
    if root is not None:
        _ExpansionCheck(file, min(_MAX_VALUES, _MAX_VALUES_PER_CHARACTER * len(text))).visit(root, root, depth=0)
    return root


def place_of(node: Any, file: str) -> Place:
    return Place(file, node.start_mark.line + 1)


def text_of(node: Any, file: str) -> str:
    """Returns a scalar's text. JSON, which is also YAML, writes an emoji as two escapes, and they are joined here."""
    try:
        return str(node.value).encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeError:
        message = f"{node.value[:60]!a} has a code that is not a character; type the character itself"
        raise input_error(place_of(node, file), message) from None


class _Expansion(NamedTuple):
    """The number of values in a node, and of levels below it, once its aliases are expanded."""

    values: int
    levels: int


class _ExpansionCheck:
    """Counts values in the order of the text, and stops at the place where they pass a limit."""

    def __init__(self, file: str, max_values: int) -> None:
        self._file, self._max_values = file, max_values
        self._values = 0
        self._expansions: dict[int, _Expansion | None] = {}  # by the node's id; None until its visit ends

    def visit(self, node: Any, holder: Any, depth: int) -> _Expansion:
        """Counts a node. An alias has no position of its own, so errors name `holder`, which is its key or its list."""
        if id(node) in self._expansions:
            if (expansion := self._expansions[id(node)]) is None:
                message = "this alias (*name) is inside the value that it refers to; move it out, or remove it"
                raise input_error(place_of(holder, self._file), message)
            self._count(expansion.values, depth + expansion.levels, holder)
            return expansion
        self._expansions[id(node)] = None
        values_before, levels = self._values, 0
        self._count(1 + _extra_values(node), depth, holder)
        if not isinstance(node, ScalarNode):
            for key, child in node.value if isinstance(node, MappingNode) else ((node, item) for item in node.value):
                self._values += _extra_values(key)
                levels = max(levels, 1 + self.visit(child, key, depth + 1).levels)
        self._expansions[id(node)] = expansion = _Expansion(self._values - values_before, levels)
        return expansion

    def _count(self, values: int, depth: int, holder: Any) -> None:
        self._values += values
        if depth > _MAX_DEPTH:
            raise input_error(place_of(holder, self._file), _TOO_DEEP)
        if self._values > self._max_values:
            message = f"with its aliases (*name) expanded, this YAML has over {self._max_values:,} values by this line"
            fix = "use fewer aliases inside one another, or move its tables to files"
            raise input_error(place_of(holder, self._file), f"{message}; {fix}")


def _extra_values(node: Any) -> int:
    return len(node.value) // _CHARACTERS_PER_VALUE if isinstance(node, ScalarNode) else 0
