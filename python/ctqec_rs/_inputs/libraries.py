"""Which library an object comes from, and so by which convention it is read."""

import enum


class Library(enum.Enum):
    #: Lists and arrays, which hold numbers and attach no meaning to them.
    PLAIN = enum.auto()
    SCIPY_SPARSE = enum.auto()
    PANDAS = enum.auto()
    QUTIP = enum.auto()
    QISKIT = enum.auto()
    STIM = enum.auto()
    #: Numbers with physical units.
    UNITS = enum.auto()
    UNKNOWN = enum.auto()


_PLAIN = (
    "array builtins collections cupy dask dynamiqs h5py jax jaxlib mpmath numpy polars pyarrow "
    "sympy tensorflow torch xarray zarr"
)
_BY_PACKAGE = {
    **dict.fromkeys(_PLAIN.split(), Library.PLAIN),
    **dict.fromkeys(["astropy", "pint", "quantities", "unyt"], Library.UNITS),
    **dict.fromkeys(["qiskit", "qiskit_aer"], Library.QISKIT),
    "pandas": Library.PANDAS,
    "qutip": Library.QUTIP,
    "stim": Library.STIM,
}
QUANTUM = (Library.QUTIP, Library.QISKIT, Library.STIM)


def library(value: object) -> Library:
    """Return the library of a value's class. A user's subclass counts as its parent."""
    cls = type(value)
    for base in cls.__mro__[:-1]:
        module = str(base.__module__)
        if module.startswith("scipy.sparse"):
            return Library.SCIPY_SPARSE
        package = module.partition(".")[0]
        if package in _BY_PACKAGE and module != "collections.abc":
            return _BY_PACKAGE[package]
    # The array API standard is a promise to be a bare array.
    return Library.PLAIN if hasattr(cls, "__array_namespace__") else Library.UNKNOWN


def is_operator(value: object) -> bool:
    """Whether it is an object of QuTiP, Qiskit or stim. Many can be called, yet are no function."""
    return library(value) in QUANTUM and "Coefficient" not in type(value).__name__


def type_name(value: object) -> str:
    """Return the name of a value's type with its library, such as "qiskit.Choi"."""
    return f"{type(value).__module__.partition('.')[0]}.{type(value).__name__}"


def unknown_convention(name: str, value: object) -> ValueError:
    return ValueError(
        f"{name} is a {type_name(value)}, whose qubit order and conventions are not known here. "
        "Give a NumPy array with qubit 0 as the most significant bit, or an object of QuTiP or "
        "Qiskit."
    )
