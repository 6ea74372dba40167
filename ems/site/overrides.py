"""How one site file describes several variants: cases, settings and tables that are `like` another."""

from collections.abc import Mapping
from copy import deepcopy
from fnmatch import fnmatchcase
from typing import Any

from grid.errors import InputError, suggest

Document = dict[str, Any]
ENTRIES = ("buses", "lines", "assets")
LONGEST_CHAIN = 10


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> Document:
    """Tables merge key by key; anything else is replaced."""
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both else value
    return result


def with_case(data: Document, case: str | None, place: str) -> Document:
    """A case is a table of changes to the rest of the file."""
    cases = table_at(data, "cases", place)
    if case is None:
        return data
    if case not in cases:
        raise InputError(f"{place}: unknown case '{case}'. {suggest(case, cases) if cases else 'It has no [cases].'}")
    return merged(data, table_at(cases, case, place))


def with_templates(data: Document, place: str) -> Document:
    """An entry with `like = "name"` starts from that table of `[templates]`, which may itself be like another."""
    templates = table_at(data, "templates", place)

    def expanded(entry: object, key: str, depth: int = 0) -> object:
        if not isinstance(entry, dict) or "like" not in entry:
            return entry
        own = dict(entry)
        name = str(own.pop("like"))
        if name not in templates:
            known = suggest(name, templates) if templates else "Add it to [templates]."
            raise InputError(f"{place}: {key}.like: unknown template '{name[:40]}'. {known}")
        if depth >= LONGEST_CHAIN:
            raise InputError(f"{place}: {key}.like: templates go round in a circle, or more than {LONGEST_CHAIN} deep.")
        base = expanded(table_at(templates, name, place), key, depth + 1)
        assert isinstance(base, dict)
        return merged(base, own)

    return data | {
        group: {name: expanded(entry, f"{group}.{name}") for name, entry in table_at(data, group, place).items()}
        for group in ENTRIES
    }


def with_settings(data: Document, settings: Mapping[str, object], place: str) -> Document:
    """Each key is a dotted path. One with * sets the last name in every matching table that has it already."""
    data = deepcopy(data) if settings else data
    for path, value in settings.items():
        *parents, last = path.split(".")
        tables, is_pattern = [data], "*" in path
        for parent in parents:
            if is_pattern:
                tables = [x for table in tables for name, x in table.items() if fnmatchcase(name, parent)]
            elif parent in tables[0] or tables[0] is data:
                # A template's nested table is shared by its users, so each gets a copy before it changes.
                tables[0][parent] = deepcopy(tables[0].get(parent, {}))
                tables = [tables[0][parent]]
            else:
                raise InputError(f"{place}: cannot set {path}: there is no '{parent}'. {suggest(parent, tables[0])}")
            tables = [x for x in tables if isinstance(x, dict)]
            if not tables:
                break
        tables = [x for x in tables if last in x or not is_pattern]
        if not tables:
            raise InputError(f"{place}: cannot set {path}: no table of the site has that key. Check the path.")
        for table in tables:
            table[last] = value
    return data


def table_at(data: Mapping[str, Any], key: str, place: str) -> Document:
    found = data.get(key, {})
    if not isinstance(found, dict):
        raise InputError(f"{place}: {key} must be a table, with a name for each entry, as in [{key}.name].")
    return found
