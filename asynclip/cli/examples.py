"""The example scenarios, and the command `init`."""

import tomllib
from pathlib import Path

from asynclip.inputs.errors import InputError, unknown

_HERE = Path(__file__).parent
# A wheel holds a copy of the repository's folder, and a clone the folder itself.
_FOLDER = _HERE / "scenarios" if (_HERE / "scenarios").is_dir() else _HERE.parents[1] / "scenarios"


def _files() -> dict[str, Path]:
    found = sorted(_FOLDER.glob("*.toml")) + sorted(_FOLDER.glob("*/*.toml"))
    return {file.relative_to(_FOLDER).with_suffix("").as_posix(): file for file in found}


def titles() -> dict[str, str]:
    """What each example asks, by its name."""
    tables = {name: tomllib.loads(file.read_text("utf-8")) for name, file in _files().items()}
    return {
        name: table["title"] + (" (a SimPy model)" if "model" in table else "")
        for name, table in tables.items()
    }


def init(file: Path, example: str | None) -> None:
    """Write all files or none, and overwrite nothing."""
    if file.suffix == ".py":
        raise InputError(f"{file} would hold a scenario, which is not Python: end it in .toml")
    written: list[Path] = []
    for path, content in _contents(file, example).items():
        try:
            # Several scenario files may share a module that is already there.
            if path == file or not path.is_file() or path.read_bytes() != content:
                _write_new(path, content, written)
        except OSError as error:
            for begun in written:
                begun.unlink()
            raise InputError(f"cannot write {path}: {_cause(error, path)}") from None
    quoted = f'"{file}"' if " " in str(file) else file
    print(f"Wrote {' and '.join(map(str, written))}. Next: asynclip run {quoted}")


def _contents(file: Path, example: str | None) -> dict[Path, bytes]:
    if example is None:
        return {file: (_HERE / "starter.toml").read_bytes()}
    if example not in (files := _files()):
        raise unknown("example", example, files)
    contents = {file: files[example].read_bytes()}
    if (module := files[example].with_suffix(".py")).exists():
        contents[file.parent / module.name] = module.read_bytes()  # it is imported by this name
    return contents


def _write_new(path: Path, content: bytes, written: list[Path]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as target:
        written.append(path)
        target.write(content)


def _cause(error: OSError, path: Path) -> str | None:
    if not isinstance(error, FileExistsError):
        return error.strerror
    if Path(error.filename) != path:
        return f"{error.filename} is a file, not a folder"
    if path.is_dir():
        return "it is a folder. Name a file, such as first.toml."
    other = "folder" if path.suffix == ".py" else "name or folder"  # a module keeps its name
    return f"it exists, and is never overwritten. Choose another {other}."
