"""An export's datapackage.json, which also says which files fertilis wrote, and with what content.

A table in Parquet is one resource with a list of paths, one for each partition. Frictionless has one hash for a whole
resource, so each file's own is listed under `fertilis_files`.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

from fertilis.schemas.catalogue import PUBLISHED
from fertilis.warehouse.files.hashes import digest, file_digest

DESCRIPTOR, WORKBOOK = "datapackage.json", "fertilis.xlsx"
_TABLES = {table.export_name for table in PUBLISHED.values()}
# A file's path within the folder, and the hashes with which fertilis has written it.
Written = dict[str, list[str]]


def write_descriptor(folder: Path, package: dict[str, Any]) -> None:
    """Adds the hash of each resource, of each file, and of the package itself."""
    resources = []
    files: dict[str, str] = {}
    for resource in package["resources"]:
        paths = [resource["path"]] if isinstance(resource["path"], str) else resource["path"]
        files |= {path: file_digest(folder / path) for path in paths}
        whole = files[paths[0]] if len(paths) == 1 else _digest_of_parts([folder / path for path in paths])
        resources.append(resource | {"hash": f"sha256:{whole}"})
    package = package | {"resources": resources, "fertilis_files": files}
    (folder / DESCRIPTOR).write_text(json.dumps(_with_own_hash(package), indent=1), encoding="utf-8")


def _digest_of_parts(paths: list[Path]) -> str:
    whole = hashlib.sha256()
    for path in paths:
        whole.update(path.read_bytes())
    return whole.hexdigest()


def _with_own_hash(package: dict[str, Any]) -> dict[str, Any]:
    content = {key: value for key, value in package.items() if key != "fertilis_sha256"}
    return content | {"fertilis_sha256": digest(json.dumps(content))}


def read_descriptor(folder: Path) -> dict[str, Any]:
    """Empty unless fertilis wrote it."""
    try:
        package = json.loads((folder / DESCRIPTOR).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return package if isinstance(package, dict) and "fertilis" in package else {}


def files_listed(folder: Path) -> Written:
    """The files that the folder's descriptor vouches for. One that is known to be edited since has no hash."""
    package = read_descriptor(folder)
    if not package:
        return {}
    if package != _with_own_hash(package):
        is_of_first_release = set(package) - {"sources"} == {"name", "title", "fertilis", "resources"}
        return _listed_without_hashes(folder, package["resources"]) if is_of_first_release else {DESCRIPTOR: []}
    if "fertilis_files" in package:
        hashes = package["fertilis_files"]
    else:  # release 0.2 had a resource for each file
        hashes = {each["path"]: each["hash"].removeprefix("sha256:") for each in package["resources"]}
    hashes = hashes | {DESCRIPTOR: file_digest(folder / DESCRIPTOR)}
    return {name: [sha256] for name, sha256 in hashes.items() if _is_inside(name)}


def _listed_without_hashes(folder: Path, resources: list[dict[str, Any]]) -> Written:
    """Release 0.1 wrote no hashes. It wrote the descriptor last, so a file that is newer has been edited."""
    written: Written = {DESCRIPTOR: []}
    finished = (folder / DESCRIPTOR).stat().st_mtime_ns
    ours = [each["path"] for each in resources if _named_as_ours(each)]
    for name in filter(_is_inside, ours):
        path = folder / name
        written[name] = [file_digest(path)] if path.is_file() and path.stat().st_mtime_ns <= finished else []
    if len(ours) == len(resources):
        written[DESCRIPTOR] = [file_digest(folder / DESCRIPTOR)]
    return written


def _named_as_ours(resource: dict[str, Any]) -> bool:
    name, path = str(resource.get("name")), str(resource.get("path"))
    return path == WORKBOOK or "-parquet-" in name or (path == f"csv/{name}.csv" and name in _TABLES)


def _is_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts
