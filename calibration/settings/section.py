"""The base of every section of a study file: known keys only, and finite numbers."""

from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from sam.errors import suggest

# Labels of the two forms of a by-account value. They are left out of messages.
FORMS = ("<number>", "<table>")


class UnknownKeyError(ValueError):
    """A key that its section does not have."""

    def __init__(self, key: str, hint: str) -> None:
        super().__init__(f"there is no such key. {hint}")
        self.key = key


class Section(BaseModel):
    """A table of the study file. Its keys may be in any letter case."""

    model_config = ConfigDict(
        defer_build=True,
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        strict=True,
        str_strip_whitespace=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        folded: dict[str, Any] = {}
        for key, value in given.items():
            name = str(key).strip().casefold()
            if name not in cls.model_fields:
                raise UnknownKeyError(key, suggest(name, cls.model_fields))
            if name in folded:
                raise ValueError(f"{name} is given twice, in different letter case. Keep one")
            folded[name] = value
        if isinstance(folded.get("kind"), str):
            folded["kind"] = kind_of(folded)
        return folded


def kind_of(entry: Any) -> str | None:
    """The `kind` of a shock, as it is spelt in the registry."""
    if not isinstance(entry, dict):
        return getattr(entry, "kind", None)
    kind = next((value for key, value in entry.items() if str(key).casefold() == "kind"), None)
    return None if kind is None else str(kind).strip().casefold().replace("-", "_")


def by_account(limits: Any) -> Any:
    """The type of a number that may instead be a table by account."""
    number = Annotated[float, limits]
    return Annotated[
        Annotated[number, Tag(FORMS[0])] | Annotated[dict[str, number], Tag(FORMS[1])],  # type: ignore[valid-type]
        Discriminator(lambda value: FORMS[isinstance(value, dict)]),
    ]


choice = BeforeValidator(
    lambda value: value.strip().casefold().replace("_", "-") if isinstance(value, str) else value
)
Names = Annotated[
    list[str],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
    Field(min_length=1),
]
