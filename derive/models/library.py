"""Finding a file by its path or by its bundled name."""

import os
from dataclasses import replace
from pathlib import Path

from derive.errors import InputError, located, unknown
from derive.files import read_toml
from derive.models.model import Model
from derive.models.reader import read_model

BUNDLED = Path(__file__).parent / "bundled"


def bundled_names(folder: Path = BUNDLED) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.toml"))


def find_file(name: str | Path, folder: Path, kind: str, base: Path = Path()) -> Path:
    """A file at the path, relative to `base`, comes before a bundled one of that name."""
    path = base / name
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if str(name).lower() in bundled_names(folder):
        return folder / f"{str(name).lower()}.toml"
    if os.path.isdir(path):
        raise InputError(f"{name}: this is a folder, not a {kind} file")
    if path.suffix or len(Path(name).parts) > 1:
        raise InputError(f"{name}: there is no such file")
    raise unknown(f"file or bundled {kind}", str(name), bundled_names(folder))


def open_model(name: str | Path, base: Path = Path()) -> Model:
    path = find_file(name, BUNDLED, "model", base)
    source = path.stem if path.parent == BUNDLED else str(path)
    notes: list[str] = []
    with located(source):
        content = read_toml(path, notes)
        try:
            model = read_model(content, source)
        except InputError as error:
            if not notes:
                raise
            raise InputError(f"{error}. {notes[0]}") from None
    return replace(model, notes=(*model.notes, *notes))
