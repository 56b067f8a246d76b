"""A digest of a user's function, which changes with anything that the function computes with.

It covers the code as it is loaded, and all that this code can reach: globals, closures, defaults,
the attributes of classes and instances, and the members of the user's own modules. An installed
package counts by its name and version. Whatever cannot be covered is refused.
"""

import dataclasses
import dis
import functools
import hashlib
import importlib
import re
import site
import sys
import types
from collections.abc import Iterator

import numpy as np

#: Code that uses one of these names may read a file or the environment, or run unseen code.
_READS_OUTSIDE = re.compile(
    r"open|input|eval|exec|globals|__import__|import_module|environ|getenv|argv|memmap|fromfile"
    r"|genfromtxt|load(txt|mat|_\w+)?|read(lines?|_\w+)?"
)
#: What Python keeps in a class for its own purposes.
_BOOKKEEPING = re.compile(
    r"_abc_impl|__(dict|weakref|doc|module|repr|annotat\w+|dataclass_\w+|firstlineno|slotnames"
    r"|static_attributes|orig_bases|parameters)__"
)
#: These have run by the time that an instance exists, and what they did is in its attributes.
_CONSTRUCTORS = ("__init__", "__post_init__", "__new__")
_PLAIN = (bool, int, float, complex, str, bytes, type(None))


class UnhashableError(Exception):
    """A function does something that no digest can follow. The message says what."""


def digest(function: object) -> str:
    walk = _Walk()
    try:
        walk.add(function)
        walk.add_module_members()
    except RecursionError:
        raise UnhashableError("reaches objects that are nested too deeply") from None
    return walk.hash.hexdigest()


@functools.cache
def _installed(module_name: str) -> str | None:
    """Return the name and the version of a module's package, or None if it is the user's own."""
    name = module_name.partition(".")[0]
    package = sys.modules.get(name)
    file = getattr(package, "__file__", None) or ""
    folders = (*site.getsitepackages(), site.getusersitepackages())
    if name in sys.stdlib_module_names:
        return name
    if name == "ctqec_rs":  # The epoch stands for its version.
        return name
    version = getattr(package, "__version__", None)
    return f"{name} {version}" if version and file.startswith(folders) else None


def _with_inner_code(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _with_inner_code(constant)


class _Walk:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        #: By identity, the number of each object that is being added, which ends any cycle.
        self._open: dict[int, int] = {}
        #: The functions and classes that have been added. Holding them keeps their identities.
        self._added: dict[int, tuple[int, object]] = {}
        self._modules: list[types.ModuleType] = []
        #: Every name that the code uses, any of which may be a member of one of the modules.
        self._names: set[str] = set()

    def _note(self, *items: object) -> None:
        self.hash.update(ascii(items).encode())

    def add(self, value: object) -> None:
        if type(value) in _PLAIN:
            self._note(value)
        elif id(value) in self._added:
            self._note("again", self._added[id(value)][0])
        elif id(value) in self._open:
            self._note("cycle", self._open[id(value)])
        else:
            if isinstance(value, types.FunctionType | types.ModuleType | type):
                self._added[id(value)] = len(self._added), value
            self._open[id(value)] = len(self._open)
            self._add_object(value)
            del self._open[id(value)]

    def _add_object(self, value: object) -> None:
        self._note(type(value).__name__)
        if type(value) in (list, tuple):
            assert isinstance(value, list | tuple)
            self._note(len(value))
            for item in value:
                self.add(item)
            return
        match value:
            case dict() | types.MappingProxyType() if type(value).__module__ == "builtins":
                self.add(list(value.items()))
            case set() | frozenset():  # Their order changes from one process to the next.
                self.add(sorted(value, key=repr))
            case np.ndarray() if type(value) is np.ndarray and not value.dtype.hasobject:
                self._note(value.dtype.descr, value.shape)
                self.hash.update(value.tobytes())
            case types.CodeType():
                self._note(value.co_code, value.co_names, value.co_varnames, value.co_argcount)
                self._note(value.co_flags, value.co_exceptiontable)
                self.add(value.co_consts)
            case types.FunctionType():
                self._add_function(value)
            case types.MethodType():
                self.add([value.__func__, value.__self__])
            case property():
                self.add([value.fget, value.fset])
            case functools.cached_property():
                self.add(value.func)
            case types.ModuleType():
                self._note(package := _installed(value.__name__), package and value.__name__)
                self._modules += [] if package else [value]
            case type():
                self._add_class(value, with_constructors=True)
            case _:
                self._add_instance(value)

    def _add_function(self, function: types.FunctionType) -> None:
        cells = [cell for cell in function.__closure__ or () if cell != types.CellType()]
        contents = [cell.cell_contents for cell in cells]
        for item in contents:
            # A method that calls super() has its class in a cell, though it makes no instance.
            if isinstance(item, type) and function in vars(item).values():
                self._note(item.__qualname__)
            else:
                self.add(item)
        if package := _installed(function.__globals__.get("__name__", "")):
            self._note(package, function.__module__, function.__qualname__)
            self.add(getattr(function, "__wrapped__", None))
            return
        self.add(
            [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)]
        )
        for code in _with_inner_code(function.__code__):
            self._names.update(code.co_names, (c for c in code.co_consts if isinstance(c, str)))
            for name in filter(_READS_OUTSIDE.fullmatch, code.co_names):
                raise UnhashableError(f"uses {name}, and so may read from outside the program")
            for instruction in dis.get_instructions(code):
                if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    self.add(function.__globals__.get(instruction.argval))
                elif instruction.opname == "IMPORT_NAME":
                    self._add_import(instruction.argval)

    def _add_import(self, name: str) -> None:
        try:
            self.add(importlib.import_module(name))
        except (ImportError, ValueError):
            raise UnhashableError("has an import that cannot be followed") from None

    def _add_class(self, cls: type, *, with_constructors: bool) -> None:
        for base in cls.__mro__:
            if package := _installed(base.__module__):
                self._note(package, base.__qualname__)
                continue
            for name, member in vars(base).items():
                is_skipped = (
                    _BOOKKEEPING.fullmatch(name)
                    or isinstance(member, types.MemberDescriptorType)
                    or (name in _CONSTRUCTORS and not with_constructors)
                    or (name in ("__setattr__", "__delattr__") and dataclasses.is_dataclass(base))
                )
                if not is_skipped:
                    self.add([name, member])

    def _add_instance(self, value: object) -> None:
        """Add an object's state, which is what `pickle` would save of it."""
        cls = type(value)
        self._add_class(cls, with_constructors=False)
        if not _installed(cls.__module__):
            # The user's own way to pickle might leave something out.
            self.add(object.__getstate__(value))
        elif hasattr(value, "__wrapped__"):  # A cache or a compiler, such as Numba or JAX.
            self.add(value.__wrapped__)
            return
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:
            raise UnhashableError(f"reaches a {cls.__name__}, whose state cannot be read") from None
        if isinstance(reduced, str):
            self._note(_installed(getattr(value, "__module__", None) or cls.__module__), reduced)
            return
        _, arguments, *rest = reduced
        self.add([each for each in arguments if each is not cls])
        self.add([list(each) if isinstance(each, Iterator) else each for each in rest])

    def add_module_members(self) -> None:
        """Members may bring further names and modules, so this goes on until none is new."""
        done: set[tuple[int, str]] = set()
        while waiting := [
            (number, name)
            for number, module in enumerate(self._modules)
            for name in sorted(vars(module))
            if (number, name) not in done
            and not name.startswith("__")
            and not self._names.isdisjoint((name, "getattr", "vars", "__dict__"))
        ]:
            done.update(waiting)
            for number, name in waiting:
                self.add([name, vars(self._modules[number])[name]])
