"""A digest of the code of a user's algorithm, so that runs of an edited one are not pooled with those of its old text.

It covers the statements of the class's file that the class can reach, and all of the user's modules that those import.
Comments, layout and the rest of a script, such as its plan, do not count. Libraries and data files do not either.
"""

from __future__ import annotations

import ast
import hashlib
import importlib.util
import inspect
import sys
import weakref
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

from jssp_torch.algorithms._user.loading import content_of, own_file

_PLAIN = bool, int, float, str, bytes, type(None)
_DEFINITIONS = ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef


class Source(NamedTuple):
    digest: str
    text: str
    """A digest of the files alone, without the values that the program gave to constants."""
    file: str | None
    modules: tuple[str, ...]
    """The user's modules that it needs."""


# A class keeps its first digest, as it keeps its code when its file is edited.
_known: weakref.WeakKeyDictionary[type, Source] = weakref.WeakKeyDictionary()


def _parsed(path: Path | None) -> ast.Module | None:
    with suppress(SyntaxError, ValueError):
        return ast.parse(content) if path and (content := content_of(path)) is not None else None
    return None


def _root(node: ast.AST) -> str | None:
    """The a of a.b[c].d()."""
    while isinstance(node, ast.Attribute | ast.Subscript | ast.Call):
        node = node.func if isinstance(node, ast.Call) else node.value
    return node.id if isinstance(node, ast.Name) else None


def _sets(statement: ast.stmt, module: ModuleType) -> set[str | None]:
    """The names that a top-level statement binds or may change."""
    if isinstance(statement, _DEFINITIONS):
        return {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return {(alias.asname or alias.name).partition(".")[0] for alias in statement.names}
    if isinstance(statement, ast.Expr):
        name = _root(statement.value)
        changes = isinstance(getattr(statement.value, "func", None), ast.Attribute)
        return {name} if changes and not isinstance(vars(module).get(name or ""), ModuleType) else set()
    return {_root(node) for node in ast.walk(statement) if isinstance(getattr(node, "ctx", None), ast.Store)}


def _statements(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    """Those under `if`, `try` and `with` count one by one, since a script's plan often stands there."""
    for statement in body:
        if isinstance(statement, ast.If | ast.Try | ast.With):
            for block in ("body", "orelse", "finalbody"):
                yield from _statements(getattr(statement, block, []))
        else:
            yield statement


def _globals_read(statement: ast.stmt) -> set[str]:
    def names(code: CodeType) -> Iterator[str]:
        yield from code.co_names
        for inner in code.co_consts:
            yield from names(inner) if isinstance(inner, CodeType) else ()

    # Compiling tells a function's own variables from those of the module.
    mentioned = {node.id for node in ast.walk(statement) if isinstance(node, ast.Name)}
    return mentioned & set(names(compile(ast.Module([statement], []), "", "exec", dont_inherit=True)))


def _reachable(tree: ast.Module, module: ModuleType, name: str) -> tuple[list[ast.stmt], set[str]]:
    statements = [(statement, _sets(statement, module)) for statement in _statements(tree.body)]
    names, reached = {name, "*"}, list[ast.stmt]()
    while len(found := [statement for statement, sets in statements if sets & names]) > len(reached):
        reached, names = found, names.union(*map(_globals_read, found))
    return reached, names


def _imports(statements: list[ast.stmt], module: ModuleType) -> Iterator[tuple[str, Path]]:
    """The user's modules that they import, also inside functions."""
    for node in (node for statement in statements for node in ast.walk(statement)):
        names = [alias.name for alias in node.names] if isinstance(node, ast.Import | ast.ImportFrom) else []
        if isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), module.__package__)
                names = [base, *(f"{base}.{name}" for name in names)]
        for name in names:
            beside = Path(module.__file__ or "").with_name(f"{name}.py")
            if path := own_file(sys.modules[name]) if name in sys.modules else beside.is_file() and beside:
                yield name, path


def _live(value: object, seen: set[int]) -> Iterator[str]:
    """For code without a file, as in a notebook: its bytecode, with the functions and constants that it names."""
    value = inspect.unwrap(getattr(value, "__func__", None) or getattr(value, "fget", None) or value)  # type: ignore[arg-type]
    if isinstance(value, _PLAIN):
        yield repr(value)
    elif id(value) not in seen:
        seen.add(id(value))
        parts: list[object] = list(value) if isinstance(value, tuple) else []
        if isinstance(value, CodeType):
            parts = [value.co_code, value.co_names, value.co_consts]
        elif inspect.isfunction(value) and value.__module__ in ("__main__", None):
            named = (value.__globals__.get(name) for name in value.__code__.co_names)
            parts = [value.__code__, value.__defaults__, *named]
        elif isinstance(value, type) and value.__module__ in ("__main__", "builtins"):
            parts = [*value.__bases__, *(own for name, own in vars(value).items() if not name.startswith("_abc"))]
        for part in parts:
            yield from _live(part, seen)


def _closures(kind: type) -> Iterator[str]:
    """What a function that made the class was called with."""
    for method in vars(kind).values():
        for cell in getattr(method, "__closure__", None) or ():
            with suppress(ValueError):
                yield from [repr(cell.cell_contents)] if isinstance(cell.cell_contents, _PLAIN) else ()


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()[:12]


def _source(kind: type) -> Source:
    module = sys.modules.get(kind.__module__)
    file = getattr(module, "__file__", None)
    tree, texts, values, modules = _parsed(file and Path(file)), list[str](), list(_closures(kind)), {}
    if module is None or tree is None:
        values += _live(kind, set())
    else:
        statements, names = _reachable(tree, module, kind.__qualname__.partition(".")[0])
        # A constant may come from the command line or the environment.
        constants = (vars(module).get(name) for name in sorted(names) if name.isupper())
        values += [repr(constant) for constant in constants if isinstance(constant, int | float)]
        texts += map(ast.unparse, statements)
        waiting = list(_imports(statements, module))
        while waiting:
            name, path = waiting.pop()
            if name not in modules and name != kind.__module__ and (helper := _parsed(path)):
                modules[name] = ast.unparse(helper)
                waiting += _imports(helper.body, sys.modules.get(name, module))
    text = _digest([texts, sorted(modules.items())])
    return Source(_digest([text, values]), text, file and "/".join(Path(file).parts[-2:]), (kind.__module__, *modules))


def source_of(kind: type) -> Source:
    if kind not in _known:
        _known[kind] = _source(kind)
    return _known[kind]
