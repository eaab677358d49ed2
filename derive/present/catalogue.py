"""What comes with the package: models, audits of papers, and starter files."""

from pathlib import Path

from derive.claims import BUNDLED as AUDITS
from derive.codegen.rendering import TEMPLATES
from derive.errors import InputError
from derive.families import FAMILIES
from derive.files import read_toml
from derive.models.library import BUNDLED as MODELS
from derive.models.library import bundled_names
from derive.present.document import Block, Code, Heading, Table


def catalogue() -> dict[str, list[dict[str, str]]]:
    models, audits = (
        {name: read_toml(folder / f"{name}.toml") for name in bundled_names(folder)} for folder in (MODELS, AUDITS)
    )
    return {
        "models": [
            {
                "name": name,
                "family": next(family.name for family in FAMILIES.values() if family.marker in tables),
                "policy": tables.get("replacement", {}).get("policy") or ",".join(tables["decide"]),
                "title": tables["title"],
            }
            for name, tables in models.items()
        ],
        "audits": [{"name": name, "title": tables["title"]} for name, tables in audits.items()],
    }


def catalogue_document() -> list[Block]:
    headings = {"models": "Models: derive solve NAME", "audits": "Audits of papers: derive check NAME"}
    blocks: list[Block] = []
    for kind, entries in catalogue().items():
        rows = [[Code(entry["name"]), *list(entry.values())[1:]] for entry in entries]
        blocks += [Heading(headings[kind], 2), Table([key.capitalize() for key in entries[0]], rows)]
    return blocks


def write_starter(path: Path, family: str) -> Path:
    """Exclusive creation, so that no file is ever overwritten."""
    path = path if path.suffix or not path.name else path.with_suffix(".toml")
    starter = (TEMPLATES / f"starter_{family}.toml").read_bytes()
    try:
        with path.open("xb") as file:
            file.write(starter)
    except FileExistsError:
        raise InputError(f"{path}: this file exists, and is left as it is; give another name") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return path
