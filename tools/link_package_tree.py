"""Lay the source folders out as the one package they install as, for mypy and import-linter."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TREE = ROOT / ".package-tree" / "dynolake"


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    folders = project["tool"]["setuptools"]["package-dir"]
    links = {path.name: path for path in (ROOT / folders.pop("dynolake")).iterdir()}
    links |= {name.split(".")[1]: ROOT / folder for name, folder in folders.items()}
    links.pop("__pycache__", None)
    TREE.mkdir(parents=True, exist_ok=True)
    for link in TREE.iterdir():
        if link.is_symlink() and link.readlink() != links.get(link.name):
            link.unlink()
    for name, target in links.items():
        if not (TREE / name).exists():
            (TREE / name).symlink_to(target)


if __name__ == "__main__":
    main()
