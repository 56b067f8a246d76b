"""A SQLite file of finished pieces of work, each under a key and a range of shots."""

import contextlib
import os
import time
from collections.abc import Iterator

from .._results import archive
from .._types import Description, FilePath

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(archive.STORE_MARK)
#: The range under which work that has no shots is kept.
WHOLE = range(0)
#: SQLite holds at most 1e9 bytes in a row, so a larger piece is cut into parts of this size.
_PART_BYTES = 1 << 28
_COLUMNS = "(key TEXT, start INTEGER, stop INTEGER, data BLOB, PRIMARY KEY (key, start, stop))"
#: A commit costs as much as several small points, so pieces wait this many seconds for company.
COMMIT_INTERVAL = 0.5
#: How many seconds to wait for another process's lock: as a rule, and after Ctrl-C.
LOCK_PATIENCE, BRIEF_PATIENCE = 60.0, 0.4


class Store:
    """Pieces are written to the file by `commit`, and can be read at once."""

    def __init__(self, path: FilePath, *, only_reads: bool = False) -> None:
        try:
            import sqlite3
        except ImportError:
            raise ModuleNotFoundError(
                "A store needs the module sqlite3, and this Python was built without it. Use "
                "another Python, or leave out store=.",
                name="sqlite3",
            ) from None
        self.name = os.fspath(path)
        #: How many pieces have gone into the file since it was opened.
        self.written = 0
        self._waiting: dict[str, dict[range, bytes]] = {}
        self._last_commit = time.monotonic()
        self._errors = (sqlite3.Error, UnicodeDecodeError)
        with self._explained():
            # SQLite ignores Ctrl-C while it waits for a lock, so `_query` does the waiting.
            place = os.path.abspath(path)
            self._connection = sqlite3.connect(place, timeout=0.02, isolation_level=None)
        limit = self._connection.getlimit(sqlite3.SQLITE_LIMIT_LENGTH)
        self._part_bytes = min(_PART_BYTES, limit // 2)
        try:
            self._tables = self._checked_tables()
            if not self._tables and not only_reads:
                self._create()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._connection.close()

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except self._errors as error:
            code = getattr(error, "sqlite_errorname", "SQLITE_ERROR")
            if code.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
                raise self._damaged(str(error)) from None
            if code.startswith("SQLITE_BUSY"):
                raise TimeoutError(
                    f"Cannot use the store {self.name}: another process keeps it locked. The "
                    "pieces already stored are safe."
                ) from None
            raise OSError(
                f"Cannot use the store {self.name}: {error}. Check the folder and the free space, "
                "and run again; the pieces already stored are safe."
            ) from None

    def _damaged(self, cause: str) -> ValueError:
        if archive.is_archive(self.name):
            return ValueError(
                f"{self.name} is a saved result, and not a store. Open it with load, and give the "
                "store another path."
            )
        return ValueError(
            f"{self.name} is damaged, or is not a ctqec_rs store ({cause}). It is left as it is; "
            "give another path."
        )

    def _query(
        self, statement: str, *values: object, patience: float = LOCK_PATIENCE
    ) -> list[tuple[object, ...]]:
        deadline = time.monotonic() + patience
        while True:
            try:
                with self._explained():
                    return self._connection.execute(statement, values).fetchall()
            except TimeoutError:
                if time.monotonic() >= deadline:
                    raise

    @contextlib.contextmanager
    def _transaction(self, kind: str, patience: float = LOCK_PATIENCE) -> Iterator[None]:
        self._query(f"BEGIN {kind}", patience=patience)
        with self._explained(), self._connection:
            yield

    def _checked_tables(self) -> set[object]:
        """Return the names of the file's tables. A new file has none."""
        with self._transaction("DEFERRED"):
            ((owner,),) = self._query("PRAGMA application_id")
            ((version,),) = self._query("PRAGMA user_version")
            tables = {name for (name,) in self._query("SELECT name FROM sqlite_master")}
        if (owner or tables) and owner != _APPLICATION_ID:
            raise self._damaged("it is another program's database")
        if owner and version != FORMAT_VERSION:
            raise ValueError(
                f"{self.name} has format version {version}, and this release reads version "
                f"{FORMAT_VERSION}. Upgrade ctqec_rs."
            )
        return tables

    def _create(self) -> None:
        with self._transaction("EXCLUSIVE"):
            self._query(f"PRAGMA application_id = {_APPLICATION_ID}")
            self._query(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._query(f"CREATE TABLE IF NOT EXISTS pieces {_COLUMNS}")
        self._tables = {"pieces"}

    def filed_keys(self) -> list[str]:
        """Return the keys that are in the file, in the order in which they were first written."""
        if not self._tables:
            return []
        rows = self._query("SELECT key FROM pieces GROUP BY key ORDER BY min(rowid)")
        return [str(key) for (key,) in rows]

    def ranges(self, key: str, table: str = "pieces") -> list[range]:
        """Return the ranges that have a piece under this key, in increasing order."""
        ranges = set(self._waiting.get(key, ()) if table == "pieces" else ())
        if table in self._tables:
            for start, stop in self._query(f"SELECT start, stop FROM {table} WHERE key = ?", key):
                if not (isinstance(start, int) and isinstance(stop, int)):
                    raise self._damaged("a piece has no range")
                ranges.add(range(start, stop))
        return sorted(ranges, key=lambda shots: (shots.start, shots.stop))

    def _row(self, table: str, key: str, shots: range) -> bytes | None:
        if table == "pieces" and shots in self._waiting.get(key, ()):
            return self._waiting[key][shots]
        statement = f"SELECT data FROM {table} WHERE key = ? AND start = ? AND stop = ?"
        for (data,) in self._query(statement, key, shots.start, shots.stop):
            return data if isinstance(data, bytes) else b""
        return None

    def read(self, key: str, shots: range = WHOLE, table: str = "pieces") -> Description | None:
        """Return a dictionary that has what was written under "value", or None if nothing was."""
        if (data := self._row(table, key, shots)) is None:
            if shots:
                raise self._damaged("a piece is missing")
            return None
        name = f"A piece of {self.name}"
        piece = archive.unpacked(data, name)
        if "parts" in piece:
            parts = (self._row(table, *_part(key, shots, i)) or b"" for i in range(piece["parts"]))
            piece = archive.unpacked(b"".join(parts), name)
        if piece["place"] != [key, shots.start, shots.stop]:
            raise self._damaged("a piece is out of place")
        return piece

    def write(self, key: str, shots: range, value: object) -> None:
        data = archive.packed({"place": [key, shots.start, shots.stop], "value": value})
        self._waiting.setdefault(key, {})[shots] = data

    def commit(self, patience: float = LOCK_PATIENCE) -> None:
        """Put the waiting pieces into the file, except any that another process has put there."""
        if self._waiting:
            with self._transaction("EXCLUSIVE", patience):
                for key, pieces in self._waiting.items():
                    for shots, data in pieces.items():
                        self._insert_in_parts(key, shots, data)
            self.written += sum(map(len, self._waiting.values()))
            self._waiting.clear()
        self._last_commit = time.monotonic()

    def commit_after(self, interval: float) -> None:
        """Commit if so many seconds have passed. A reader's lock only puts that off."""
        if self._waiting and time.monotonic() - self._last_commit >= interval:
            with contextlib.suppress(TimeoutError):
                self.commit(patience=0)
            self._last_commit = time.monotonic()

    def _insert_in_parts(self, key: str, shots: range, data: bytes) -> None:
        size = self._part_bytes
        parts = [memoryview(data)[i : i + size] for i in range(0, len(data), size)]
        if len(parts) == 1:
            self._insert(key, shots, data)
        elif self._insert(key, shots, archive.packed({"parts": len(parts)})):
            for i, part in enumerate(parts):
                self._insert(*_part(key, shots, i), part)

    def _insert(self, key: str, shots: range, data: bytes | memoryview) -> bool:
        statement = "INSERT OR IGNORE INTO pieces VALUES (?, ?, ?, ?)"
        return bool(
            self._connection.execute(statement, (key, shots.start, shots.stop, data)).rowcount
        )


def _part(key: str, shots: range, number: int) -> tuple[str, range]:
    return f"{key}/{shots.start}/{shots.stop}", range(number, number + 1)
