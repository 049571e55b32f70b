"""The finished runs of an output folder, in one SQLite file.

SQLite's transactions are what survive a kill, a full disk and a second writer, and its locks
die with their process. A finished run is never changed or removed.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from asynclip.files import make_folder, require_known_format
from asynclip.inputs.errors import InputError, RunError, located
from asynclip.store.rows import Row

FILE = "runs.sqlite"
APPLICATION_ID = 0x61636C70  # "aclp"
VERSION = 6

_SCHEMA = (
    """CREATE TABLE runs (key TEXT, seed INTEGER, error TEXT, facts TEXT NOT NULL, survey TEXT,
    series BLOB, cells BLOB, PRIMARY KEY (key, seed))""",
    # Arrays that many runs share: surveys of the rewards, and spaces.
    "CREATE TABLE surveys (key TEXT PRIMARY KEY, arrays BLOB NOT NULL)",
    "CREATE TABLE studies (number INTEGER PRIMARY KEY, used INTEGER, manifest TEXT NOT NULL)",
    f"PRAGMA application_id = {APPLICATION_ID}",
    "PRAGMA user_version = 1",
)
# Since version 5: what a study of a model found out after its runs.
_SEQUELS = "CREATE TABLE IF NOT EXISTS sequels (study INTEGER PRIMARY KEY, facts TEXT NOT NULL)"


class Store:
    """With no folder, the store is a temporary file."""

    def __init__(self, folder: Path | None, *, create: bool) -> None:
        self.path = folder / FILE if folder else None
        self._spaces: dict[str, bytes] = {}  # as read so far
        if folder and create:
            make_folder(folder)
        elif self.path and not self.path.is_file():
            raise InputError(f"{folder} holds no results: there is no {FILE} in it")
        with self._explained():
            self._db = sqlite3.connect(self.path or "", timeout=600, isolation_level=None)
        try:
            self._open(create)
        except BaseException:
            self._db.close()
            raise

    def _open(self, create: bool) -> None:
        with self._transaction("IMMEDIATE" if create else "DEFERRED"), located(self.path):
            if create and not self._db.execute("SELECT * FROM sqlite_master").fetchone():
                for statement in _SCHEMA:
                    self._db.execute(statement)
            if self._db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise InputError("this is not a store of asynclip's")
            require_known_format(self._db.execute("PRAGMA user_version").fetchone()[0], VERSION)
            # Each row names its own series, so those of earlier versions stay as they are.
            if create:
                self._db.execute(_SEQUELS)
                self._db.execute(f"PRAGMA user_version = {VERSION}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._db.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise RunError(
                f"{self.path}: {error}. The runs stored before are safe, and the same command "
                "continues from them."
            ) from error
        except sqlite3.DatabaseError as error:
            raise InputError(f"{self.path} is damaged: {error}") from error

    @contextmanager
    def _transaction(self, mode: str = "IMMEDIATE") -> Iterator[None]:
        with self._explained():
            self._db.execute(f"BEGIN {mode}")
            with self._db:
                yield

    def _select(self, query: str, *values: Any) -> list[Any]:
        with self._explained():
            return self._db.execute(query, values).fetchall()

    def add_study(self, manifest: dict[str, Any]) -> int:
        """Make this study the latest, and return its number."""
        text = json.dumps(manifest)
        with self._transaction():
            used = self._select("SELECT coalesce(max(used), 0) + 1 FROM studies")[0][0]
            same = self._select("SELECT number FROM studies WHERE manifest = ?", text)
            row = same[0][0] if same else None, used, text
            return self._db.execute("REPLACE INTO studies VALUES (?, ?, ?)", row).lastrowid or 0

    def studies(self) -> dict[int, dict[str, Any]]:
        """Each study's manifest by its number, the latest last."""
        found = self._select("SELECT number, manifest FROM studies ORDER BY used")
        return {number: json.loads(manifest) for number, manifest in found}

    def set_sequel(self, study: int, facts: dict[str, Any]) -> None:
        with self._transaction():
            self._db.execute("REPLACE INTO sequels VALUES (?, ?)", (study, json.dumps(facts)))

    def sequel(self, study: int) -> dict[str, Any]:
        """Empty if the study has none, or was stopped before it got that far."""
        if not self._select("SELECT name FROM sqlite_master WHERE name = 'sequels'"):
            return {}
        found = self._select("SELECT facts FROM sequels WHERE study = ?", study)
        return json.loads(found[0][0]) if found else {}

    def finished(self, key: str) -> set[int]:
        found = self._select("SELECT seed FROM runs WHERE key = ? AND error IS NULL", key)
        return {seed for (seed,) in found}

    def add(self, rows: Iterable[Row]) -> None:
        with self._transaction():
            for row in rows:
                self._db.execute(
                    "DELETE FROM runs WHERE key = ? AND seed = ? AND error IS NOT NULL", row[:2]
                )
                self._db.execute(
                    "INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)",
                    (*row[:4], row.survey, row.series, row.cells),
                )
                shared = {row.survey: row.survey_arrays} if row.survey else {}
                if row.space_arrays:
                    shared[json.loads(row.facts)["space"]["key"]] = row.space_arrays
                self._db.executemany("INSERT OR IGNORE INTO surveys VALUES (?, ?)", shared.items())

    def facts(self, key: str, seed: int) -> tuple[str | None, dict[str, Any]] | None:
        """A run's error and its numbers, without its arrays."""
        found = self._select("SELECT error, facts FROM runs WHERE key = ? AND seed = ?", key, seed)
        return (found[0][0], json.loads(found[0][1])) if found else None

    def row(self, key: str, seed: int) -> Row | None:
        """A finished run, whole."""
        found = self._select(
            """SELECT runs.key, seed, error, facts, series, cells, survey, arrays FROM runs
            LEFT JOIN surveys ON surveys.key = survey
            WHERE runs.key = ? AND seed = ? AND error IS NULL""",
            key,
            seed,
        )
        if not found:
            return None
        row = Row(*found[0])
        space = json.loads(row.facts)["space"].get("key")
        return row._replace(space_arrays=space and self._shared(space))

    def _shared(self, key: str) -> bytes:
        if key not in self._spaces:
            self._spaces[key] = self._select("SELECT arrays FROM surveys WHERE key = ?", key)[0][0]
        return self._spaces[key]
