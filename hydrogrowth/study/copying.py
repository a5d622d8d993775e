"""A study with the files that it names, as they would stand in another folder."""

import hashlib
import tomllib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import tomli_w

from hydrogrowth.files.output import STUDY_FILE
from hydrogrowth.study.data import StudyData, find_input
from hydrogrowth.study.starting import CELLS, CHANGES
from sam import InputError, read_text

AS_GIVEN = "study-as-given.toml"  # where the copy of a study file has to differ from it
_FILE_KEYS = {
    "data": ("sam", "accounts", "resources", "map"),
    "baseline": ("projections",),
    "report": ("published", "observed"),
    "basin": ("network", "published"),
}


def lower_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """A section of the study file, whose keys may be in any letter case."""
    return {key.strip().casefold(): value for key, value in table.items()}


def each_shock(contents: Mapping[str, Any], change: Callable[[dict], dict]) -> dict[str, Any]:
    """The contents of a study file, with every shock changed."""

    def changed(shocks: Any) -> Any:
        return [*map(changed, shocks)] if isinstance(shocks, list) else change(lower_keys(shocks))

    found = lower_keys(contents)
    if "scenarios" in found:
        found["scenarios"] = {name: changed(each) for name, each in found["scenarios"].items()}
    for name in found.keys() & {"baseline", "risk"}:
        section = lower_keys(found[name])
        found[name] = {k: changed(v) if k == "shocks" else v for k, v in section.items()}
    return found


def with_file_names(contents: Mapping[str, Any], rename: Callable[[str], str]) -> dict[str, Any]:
    """The contents of a study file, with another name for each file or folder that it names."""

    def renamed(table: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
        given = {key: table[key] for key in keys if table.get(key)}
        return table | {
            key: [*map(rename, each)] if isinstance(each, list) else rename(each)
            for key, each in given.items()
        }

    found = lower_keys(contents)
    for name in (name for name in _FILE_KEYS if found.get(name)):
        found[name] = renamed(lower_keys(found[name]), _FILE_KEYS[name])
    return each_shock(found, lambda shock: renamed(shock, ["series"]))


def gathered(
    study: StudyData, contents: Mapping[str, Any], taken: Iterable[str]
) -> tuple[dict[str, Any], dict[str, Path]]:
    """These contents as they read beside copies of their files, and each file by its copy's name.

    A copy keeps its file's own name, unless that is `taken` or another file has it.
    """
    names: dict[Path, str] = {}
    used, files = {name.casefold() for name in taken}, {}

    def rename(given: str) -> str:
        path = find_input(study.path, given.strip(), "a key")
        if (real := path.resolve()) not in names:
            name, count = PurePosixPath(path.name or real.name), 1
            name = PurePosixPath(real.name) if name.name == ".." else name
            names[real] = name.name
            while names[real].casefold() in used:
                names[real] = f"{name.stem}-{(count := count + 1)}{name.suffix}"
            used.add(names[real].casefold())
            if path.is_dir():  # a river network, which shares its folder with other files
                network = study.water_users.network.files if study.water_users else ()
                files.update({f"{names[real]}/{each.name}": each for each in network})
            else:
                files[names[real]] = path
        return names[real]

    return with_file_names(contents, rename), files


def records_of_changes(study: StudyData) -> dict[str, Path]:
    """The files beside the study's SAM that say how it was made, by their names."""
    folder = find_input(study.path, study.file.data.sam, "data.sam").parent
    paths = (folder / name for name in (CHANGES, CELLS, "PROVENANCE.md"))
    return {path.name: path for path in paths if path.is_file()}


def toml_text(contents: Mapping[str, Any], *drafts: str) -> str:
    """A study file with these contents: the first of `drafts` that has them, comments and all."""
    wanted = with_file_names(_plain(contents), str)
    scenarios = wanted.get("scenarios", {})
    for text in drafts:
        with suppress(tomllib.TOMLDecodeError):
            found = with_file_names(tomllib.loads(text), str)
            if found == wanted and [*found.get("scenarios", ())] == [*scenarios]:
                return text
    text = tomli_w.dumps({key: value for key, value in wanted.items() if key != "scenarios"})
    # The library would put short scenarios first, and results follow the scenarios' order.
    lines = [
        f"{_key(name)} = [\n"
        + "".join(f"    {_inline(shock)},\n" for shock in ([each] if "kind" in each else each))
        + "]\n"
        for name, each in scenarios.items()
    ]
    return text + "\n[scenarios]\n" * bool(lines) + "".join(lines)


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _inline(value: Any) -> str:
    """A value as TOML, on one line."""
    if isinstance(value, Mapping):
        pairs = (f"{_key(key)} = {_inline(each)}" for key, each in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()


def _plain(value: Any) -> Any:
    """TOML has no null, and a key that is set to None is a key that is left out."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items() if each is not None}
    return [*map(_plain, value)] if isinstance(value, list | tuple) else value


class StudyCopy(NamedTuple):
    """A study that reads nothing outside its own folder."""

    files: dict[str, bytes]  # by their names in that folder
    sources: dict[str, Path]  # the file that each is a copy of

    def own_words(self, text: str) -> str:
        """A note that names files as the copy does, and not by their paths on this machine."""
        for name, path in sorted(self.sources.items(), key=lambda pair: -len(str(pair[1]))):
            text = text.replace(str(path), name)
        return text


def whole_copy(study: StudyData) -> StudyCopy:
    """The study as it was read, with its settings. Raises `InputError` if a file has changed."""
    records = records_of_changes(study)
    contents, sources = gathered(study, study.contents, [STUDY_FILE, AS_GIVEN, *records])
    sources = {STUDY_FILE: study.path, **sources, **records}
    files = {name: path.read_bytes() for name, path in sources.items()}
    for name, path in sources.items():
        if study.hashes.get(path) not in (None, hashlib.sha256(files[name]).hexdigest()):
            raise InputError(f"{path} has changed since the study was read. Read it again.")
    if study.is_static:
        contents.pop("growth", None)
    text = read_text(study.path)
    if (needed := toml_text(contents, text)) != text:
        files |= {AS_GIVEN: files[STUDY_FILE], STUDY_FILE: needed.encode()}
        sources = {AS_GIVEN if name == STUDY_FILE else name: sources[name] for name in sources}
    return StudyCopy(files, sources)
