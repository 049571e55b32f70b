"""The example scenarios, and the command `init`."""

import tomllib
from pathlib import Path

from asynclip.core.errors import InputError, unknown

_HERE = Path(__file__).parent
# A wheel holds a copy of the repository's folder, and a clone the folder itself.
_FOLDER = _HERE / "scenarios" if (_HERE / "scenarios").is_dir() else _HERE.parents[1] / "scenarios"


def _files() -> dict[str, Path]:
    found = sorted(_FOLDER.glob("*.toml")) + sorted(_FOLDER.glob("*/*.toml"))
    return {file.relative_to(_FOLDER).with_suffix("").as_posix(): file for file in found}


def titles() -> dict[str, str]:
    """What each example asks, by its name."""
    return {
        name: tomllib.loads(file.read_text("utf-8"))["title"] for name, file in _files().items()
    }


def init(file: Path, example: str | None) -> None:
    """Write all files or none, and overwrite nothing."""
    contents = _contents(file, example)
    written: list[Path] = []
    for path, content in contents.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as target:
                written.append(path)
                target.write(content)
        except OSError as error:
            for begun in written:
                begun.unlink()
            advice = ""
            if path.exists():
                advice = ". Choose another name." if path == file else ". Choose another folder."
            raise InputError(f"cannot write {path}: {error.strerror}{advice}") from None
    print(f"Wrote {' and '.join(map(str, written))}. Next: asynclip run {file}")


def _contents(file: Path, example: str | None) -> dict[Path, bytes]:
    if example is None:
        return {file: (_HERE / "starter.toml").read_bytes()}
    if example not in (files := _files()):
        raise unknown("example", example, files)
    contents = {file: files[example].read_bytes()}
    if (module := files[example].with_suffix(".py")).exists():
        beside = file.parent / module.name  # the scenario imports it by this name
        if beside == file:
            raise InputError(f"{file} is the name of the example's module. Choose a .toml file.")
        if not (beside.is_file() and beside.read_bytes() == module.read_bytes()):
            contents[beside] = module.read_bytes()
    return contents
