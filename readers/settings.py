"""Which of a source's settings were obeyed. A reader must say so, or the setting is refused."""

from collections.abc import Iterator

from fertilis.schemas.project import Reading

_OF_EVERY_FILE = {"name", "simulated", "citation"}


def entry_text(setting: str, key: str, value: str | None = None) -> str:
    return f'{setting} "{key}"' + ("" if value is None else f' = "{value.lower()}"')


def settings_given(options: Reading) -> Iterator[str]:
    """Each setting, each entry of one that has several, and each pattern or label in such an entry."""
    for setting, given in options.model_dump(exclude_defaults=True, exclude=_OF_EVERY_FILE).items():
        yield setting
        if not isinstance(given, dict) and setting not in ("unused", "sum"):
            continue
        for key in given:
            yield entry_text(setting, key)
            if setting in ("keep", "drop", "recode"):
                yield from (entry_text(setting, key, value) for value in given[key])
