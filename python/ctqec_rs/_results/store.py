"""A SQLite file of finished pieces of work, each under a fingerprint of all that decides it."""

import contextlib
import io
import os
import sqlite3
from collections.abc import Iterator
from typing import Any

from .._types import Description, FilePath
from . import archive

FORMAT_VERSION = 1
#: Raise this when a change alters the bits of any shot or corrects a result. Older pieces then stay
#: in the file, but are never added to new ones.
NUMERICS_REVISION = 1
_APPLICATION_ID = int.from_bytes(b"ctqe")
#: The range under which work that has no shots is kept.
WHOLE = range(0)


class Store:
    def __init__(self, path: FilePath) -> None:
        self._name = os.fspath(path)
        with self._explained():
            self._connection = sqlite3.connect(
                os.path.abspath(path), timeout=60, isolation_level=None
            )
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._connection.close()

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:
            code = getattr(error, "sqlite_errorname", "SQLITE_ERROR")
            if code.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
                raise self._damaged(str(error)) from None
            raise OSError(
                f"Cannot use the store {self._name}: {error}. Check the folder and the free space, "
                "and run again; the pieces already stored are safe."
            ) from None

    def _damaged(self, cause: str) -> ValueError:
        return ValueError(
            f"{self._name} is damaged, or is not a ctqec_rs store ({cause}). It is left as it is; "
            "give another path."
        )

    def _query(self, statement: str, *values: Any) -> list[Any]:
        with self._explained():
            return self._connection.execute(statement, values).fetchall()

    def _prepare(self) -> None:
        self._query("BEGIN IMMEDIATE")
        owner, version = (
            self._query(f"PRAGMA {name}")[0][0] for name in ("application_id", "user_version")
        )
        if not owner and not self._query("SELECT 1 FROM sqlite_master"):
            self._query(f"PRAGMA application_id = {_APPLICATION_ID}")
            self._query(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._query(
                "CREATE TABLE pieces (key TEXT, start INTEGER, stop INTEGER, data BLOB, "
                "PRIMARY KEY (key, start, stop))"
            )
        elif owner != _APPLICATION_ID:
            raise self._damaged("it is another program's database")
        elif version != FORMAT_VERSION:
            raise ValueError(
                f"{self._name} has format version {version}, and this release reads version "
                f"{FORMAT_VERSION}. Upgrade ctqec_rs."
            )
        self._query("COMMIT")

    @staticmethod
    def key(inputs: Description) -> str:
        protocol = inputs.get("protocol", {})
        for name, value in (
            ("decoder", inputs["code"]["decoder"]),
            ("filter", protocol.get("filter")),
        ):
            if isinstance(value, dict) and "function" in value:
                raise ValueError(
                    f"A store cannot tell whether the {name} function {value['function']} has "
                    "changed, and could mix its results with old ones. Leave out store=."
                )
        return archive.fingerprint([NUMERICS_REVISION, inputs])

    def ranges(self, key: str) -> list[range]:
        rows = self._query("SELECT start, stop FROM pieces WHERE key = ?", key)
        if not all(isinstance(bound, int) for row in rows for bound in row):
            raise self._damaged("a piece has no range")
        return [range(start, stop) for start, stop in rows]

    def read(self, key: str, shots: range = WHOLE) -> Any:
        """What was written, or None."""
        place = [key, shots.start, shots.stop]
        for (data,) in self._query(
            "SELECT data FROM pieces WHERE key = ? AND start = ? AND stop = ?", *place
        ):
            file = io.BytesIO(data if isinstance(data, bytes) else b"")
            piece = archive.read(file, f"A piece of {self._name}", {"piece": dict})
            if piece["place"] != place:
                raise self._damaged("a piece is out of place")
            return piece["value"]
        if shots:
            raise self._damaged("a piece is missing")
        return None

    def write(self, key: str, shots: range, value: Any) -> None:
        place = [key, shots.start, shots.stop]
        data = archive.to_bytes("piece", {"place": place, "value": value})
        self._query("INSERT OR IGNORE INTO pieces VALUES (?, ?, ?, ?)", *place, data)
