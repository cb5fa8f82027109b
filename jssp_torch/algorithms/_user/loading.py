"""Importing a user's algorithm by name, so that the code which runs is the code in the file that was named."""

from __future__ import annotations

import importlib
import os
import site
import sys
import sysconfig
import weakref
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType

from jssp_torch._errors import InputError, shown

ORIGINS: weakref.WeakKeyDictionary[type, tuple[str, Path]] = weakref.WeakKeyDictionary()
"""The arguments of `find_class` that gave a class. Another process finds it again by them."""
# The modules that `find_class` brought in, with the content of their files then.
_imported: dict[str, tuple[Path, bytes | None]] = {}
_folders: set[str] = set()  # that it added to the path


@cache
def _library_folders() -> tuple[Path, ...]:
    named = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    return tuple(Path(folder).resolve() for folder in (*named, *site.getsitepackages(), site.getusersitepackages()))


def own_file(module: object) -> Path | None:
    """The source of a module of the user's; None for a library's or ours."""
    if not isinstance(module, ModuleType) or module.__name__.partition(".")[0] in ("jssp_torch", "jssp_kernels"):
        return None
    if not isinstance(file := vars(module).get("__file__"), str) or not file.endswith(".py"):
        return None
    path = Path(file).resolve()
    return None if any(map(path.is_relative_to, _library_folders())) else path


def content_of(path: Path) -> bytes | None:
    with suppress(OSError):
        return path.read_bytes()
    return None


def _forget_outdated(folder: Path) -> None:
    """Python imports a name only once. So ours are all forgotten if one was edited, or has a namesake in the folder."""

    def outdated(name: str, path: Path, content: bytes | None) -> bool:
        namesake = folder / f"{name}.py"
        return content_of(path) != content or (namesake.is_file() and namesake.resolve() != path)

    if any(outdated(name, *known) for name, known in _imported.items()):
        for name in _imported:
            sys.modules.pop(name, None)
        _imported.clear()


def _put_on_path(module: str, folder: Path) -> None:
    """After the libraries, so that it hides none, but before the user's other folders that might hide it. It stays
    there, for the module's later imports and for local workers."""

    def rivals(entry: str) -> bool:
        file = Path(entry, f"{module}.py").resolve()
        return entry in _folders or (file.is_file() and not any(map(file.is_relative_to, _library_folders())))

    own = str(folder)
    place = next((number for number, entry in enumerate(sys.path) if entry == own or rivals(entry)), len(sys.path))
    sys.path[place:] = [own, *(entry for entry in sys.path[place:] if entry != own)]
    _folders.add(own)


def _import(module: str, folder: Path) -> ModuleType:
    _forget_outdated(folder)
    _put_on_path(module, folder)
    # Cached bytecode misses an edit that keeps a file's size and falls in the same second.
    before, writes, sys.dont_write_bytecode = set(sys.modules), sys.dont_write_bytecode, True
    try:
        importlib.invalidate_caches()
        return importlib.import_module(module)
    finally:
        sys.dont_write_bytecode = writes
        files = {name: own_file(sys.modules[name]) for name in sys.modules.keys() - before}
        _imported.update({name: (path, content_of(path)) for name, path in files.items() if path})


def find_class(name: str, folder: Path) -> object:
    """`module:Class` or `path/to/module.py:Class`. A module that is not installed is looked for in `folder`."""
    module, _, attribute = name.rpartition(":")
    home = folder = Path(os.path.abspath(folder))
    if file := (folder / module if module.endswith(".py") else None):
        home, module = Path(os.path.abspath(file.parent)), file.stem
    try:
        found: object = _import(module, home)
    except Exception as error:
        raise InputError(f"algorithm {name}: cannot import {shown(module)}: {type(error).__name__}: {error}") from None
    other = getattr(found, "__file__", None)
    if file and (other is None or Path(other).resolve() != file.resolve()):
        cause = f"Python already knows another module {shown(module)} ({other or 'built in'}); rename your file"
        raise InputError(f"algorithm {name}: {cause if file.is_file() else f'there is no file {file}'}")
    for part in attribute.split("."):
        if (found := getattr(found, part, None)) is None:
            raise InputError(f"algorithm {name}: the module has no class {shown(attribute)}")
    if isinstance(found, type):
        ORIGINS[found] = name, folder
    return found
