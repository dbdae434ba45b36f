"""Finds the modules, files and folders that one file of a user's code names. The code is parsed, and never run.

A name may be a pattern, in which `*` stands for a part that the code computes.
"""

import ast
import functools
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import PurePath

_GLOB_FUNCTIONS = {"glob", "iglob", "rglob"}
_JOIN_FUNCTIONS = {"Path", "join", "joinpath", "with_name"}
_PATH_FUNCTIONS = _JOIN_FUNCTIONS | {"open", "listdir", "scandir", "walk", "files"}
_IMPORT_FUNCTIONS = {"import_module", "__import__", "run_module", "files", "get_data"}
_WRITE_FUNCTIONS = re.compile(r"(to|write)_(csv|json|excel|parquet|pickle)|save(txt|z|fig)?|\w*FileHandler|basicConfig")
_PLACEHOLDER = re.compile(r"\{[^{}]*\}|%(\(\w+\))?[-0-9.]*[sd]")
_EXTENSION = re.compile(r"[^/]\.[A-Za-z]\w*$")
_MODULE = re.compile(r"\.*[\w*]*\w[\w.*]*")
_MAX_NAME_LENGTH = 1000


@dataclass
class SourceNames:
    """What a file names. A relative module begins with dots. Each path has the line on which it first appears."""

    modules: set[str] = field(default_factory=set)
    paths: dict[str, int | None] = field(default_factory=dict)
    computes_imports: bool = False  # whether it imports a module whose name is known only when it runs

    def add_path(self, text: str, line: int | None = None, is_path: bool = False) -> None:
        """Adds a text that looks like a path, or that is known to be one. A plain word is more often a key."""
        is_path |= text.startswith("*/")  # as in f"{HERE}/lib"
        text = re.sub(r"^\*?/", "", text.replace("\\", "/"))  # what comes before the slash is taken to be a folder
        has_fixed_start = re.match(r"[./]*\w[^*/]*/", text)
        looks_like_path = _EXTENSION.search(text) or has_fixed_start or (is_path and re.search(r"\w", text))
        if looks_like_path and len(text) <= _MAX_NAME_LENGTH and "\n" not in text:
            self.paths.setdefault(text, line)


@functools.lru_cache(maxsize=1024)  # a study builds the same code many times
def read_names(file_name: str, content: bytes) -> SourceNames:
    """Returns the names in a Python file. In a script of another language, it takes every word that is like a path."""
    names = SourceNames()
    if not file_name.endswith(".py"):
        for line, text in enumerate(content.decode(errors="replace").splitlines(), 1):
            for word in re.findall(r"[\w./*-]+", re.sub(r"\$\{[^{}]*\}|\$\w+", "*", text)):
                names.add_path(word, line)
                if word.startswith("./"):  # an import may leave out the extension
                    names.add_path(word + PurePath(file_name).suffix, line)
        return names
    try:
        with warnings.catch_warnings(action="ignore"):
            _add_python_names(names, ast.parse(content), PurePath(file_name).stem)
    except (SyntaxError, ValueError, RecursionError):
        pass  # the model reports the error when it imports the file
    return names


def _add_python_names(names: SourceNames, tree: ast.Module, stem: str) -> None:
    nodes = list(ast.walk(tree))
    in_paths, written = _path_expressions(nodes), _written_expressions(nodes)
    for node in nodes:
        if isinstance(node, ast.Import):
            names.modules.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = "." * node.level + (f"{node.module}." if node.module else "")
            names.modules.update(package + alias.name.strip("*") for alias in node.names)
        elif isinstance(node, ast.Call) and node.args:
            function, text = _last_name(node.func), _to_pattern(node.args[0])
            if function in _IMPORT_FUNCTIONS:
                names.computes_imports |= "*" in text and function != "files"
                names.modules.update(filter(_MODULE.fullmatch, [re.sub(r"^\*\.", ".", text)]))  # f"{__package__}.x"
            elif function in _GLOB_FUNCTIONS and isinstance(node.args[0], ast.Constant):
                names.paths.setdefault(f"**/{text}" if function == "rglob" else text, node.lineno)
            elif function == "with_suffix":
                names.add_path(stem + text, node.lineno)
    for node in _text_expressions(tree):
        if node in written:  # such a file changes in every run, so a sweep could never reuse a result
            continue
        text = _to_pattern(node)
        # Outside a path, a literal * is more often in a regular expression, or in a list of file types.
        if node in in_paths or not any("*" in str(part.value) for part in _literal_parts(node)):
            names.add_path(text, node.lineno, is_path=node in in_paths)
        if names.computes_imports and _MODULE.fullmatch(module := text.partition(":")[0]) and module[0] != "*":
            names.modules.add(module)


def _text_expressions(tree: ast.Module) -> list[ast.expr]:
    """Returns the string literals, f-strings and sums, without docstrings and without the literal parts of each."""
    found: list[ast.expr] = []
    queue: list[tuple[ast.AST, bool]] = [(tree, False)]
    while queue:
        node, is_part = queue.pop()
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            continue
        is_compound = isinstance(node, ast.JoinedStr) or (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add))
        if isinstance(node, ast.expr) and not is_part and (is_compound or isinstance(node, ast.Constant)):
            found.append(node)
        queue += [(child, is_compound) for child in reversed(list(ast.iter_child_nodes(node)))]
    return found


def _literal_parts(node: ast.AST) -> list[ast.Constant]:
    parts = [node.left, node.right] if isinstance(node, ast.BinOp) else getattr(node, "values", [])
    return [node] if isinstance(node, ast.Constant) else [inner for part in parts for inner in _literal_parts(part)]


def _path_expressions(nodes: list[ast.AST]) -> set[ast.AST]:
    """Returns the expressions that are used as a part of a path, directly or through a variable."""
    parts: set[ast.AST] = set()
    for node in nodes:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
            parts.add(node.right)
        elif isinstance(node, ast.Call) and _last_name(node.func) in _PATH_FUNCTIONS | _GLOB_FUNCTIONS:
            parts.update(node.args[:1] if _last_name(node.func) == "open" else node.args)
    return parts.union(_assigned_values(nodes, set(map(_last_name, parts)) - {""}))


def _written_expressions(nodes: list[ast.AST]) -> set[ast.AST]:
    """Returns the parts of the paths that the code only writes to, directly or through a variable."""
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    written = {part for call in calls for path in _written_paths(call) for part in _path_parts(path)}
    uses = [node for node in nodes if isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Load)]
    variables = set(map(_last_name, written)) - {_last_name(use) for use in uses if use not in written} - {""}
    return written | {part for value in _assigned_values(nodes, variables) for part in _path_parts(value)}


def _path_parts(path: ast.expr) -> list[ast.expr]:
    """Returns a path's expression and those that are joined into it. Any other call may read what it is given."""
    parts = [path.left, path.right] if isinstance(path, ast.BinOp) else []
    if isinstance(path, ast.Call) and _last_name(path.func) in _JOIN_FUNCTIONS:
        parts = path.args
    return [path, *(inner for part in parts for inner in _path_parts(part))]


def _written_paths(call: ast.Call) -> list[ast.expr]:
    """Returns the expression for the path that a call writes to, in a list, or an empty list."""
    function, keywords = _last_name(call.func), {keyword.arg: keyword.value for keyword in call.keywords}
    receiver = [call.func.value] if isinstance(call.func, ast.Attribute) else []
    if function == "open":
        arguments = [*receiver, *call.args[:2], *([keywords["mode"]] if "mode" in keywords else [])]
        return [path for path, mode in pairwise(arguments) if re.fullmatch("[wax][bt]?", _to_pattern(mode))]
    if function in ("write_text", "write_bytes"):
        return receiver
    if _WRITE_FUNCTIONS.fullmatch(function):
        return [keywords["filename"]] if "filename" in keywords else call.args[:1]
    return []


def _assigned_values(nodes: list[ast.AST], variables: set[str]) -> Iterator[ast.expr]:
    for node in nodes:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            if variables.intersection(map(_last_name, targets)):
                yield node.value


def _last_name(node: ast.AST) -> str:
    """Returns `c` for both `c` and `a.b.c`, and "" for any other expression."""
    return node.id if isinstance(node, ast.Name) else node.attr if isinstance(node, ast.Attribute) else ""


def _to_pattern(node: ast.AST) -> str:
    """Returns the text of an expression, with `*` for each part that is computed."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return _PLACEHOLDER.sub("*", node.value)
    if isinstance(node, ast.JoinedStr):
        return re.sub(r"\*+", "*", "".join(map(_to_pattern, node.values)))
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return re.sub(r"\*+", "*", _to_pattern(node.left) + _to_pattern(node.right))
    return "*"
