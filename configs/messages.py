"""Turn pydantic's findings into one message with the key, the value found and the remedy."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ..core.errors import BadInput, suggest

Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], data: dict[str, Any], where: str) -> Model:
    """Validate `data` as `model`, or raise BadInput about its first fault. `where` is the file."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        findings = error.errors()
    key = _key(findings[0], data)
    # A value that fits no branch of a union gives one finding for each branch.
    same = [finding for finding in findings if _key(finding, data) == key]
    raise BadInput(": ".join(part for part in (where, key, _explain(same)) if part))


def _key(finding: ErrorDetails, data: Any) -> str:
    """The path to a value as the user wrote it, without pydantic's names for union branches."""
    key = ""
    for place, part in enumerate(finding["loc"], start=1):
        if isinstance(data, dict) and part in data:
            key, data = f"{key}.{part}", data[part]
        elif isinstance(data, list | tuple) and isinstance(part, int) and part < len(data):
            key, data = f"{key}[{part + 1}]", data[part]
        elif finding["type"] == "missing" and place == len(finding["loc"]):
            key = f"{key}.{part}"
    return key.lstrip(".")


def _explain(findings: list[ErrorDetails]) -> str:
    first = findings[0]
    context = first.get("ctx", {})
    match first["type"]:
        case "value_error":
            return str(context["error"])
        case "missing":
            return "This value is missing. Add it."
        case "union_tag_not_found":
            return 'The kind is missing. Add one, such as kind = "defaults".'
        case "union_tag_invalid":
            kinds = [kind.strip("' ") for kind in context["expected_tags"].split(",")]
            return f"Unknown kind {context['tag']!r}. {suggest(context['tag'], kinds)}"
    wanted = dict.fromkeys(finding["msg"].removeprefix("Input should be ") for finding in findings)
    if first["msg"].startswith("Input should be "):
        return f"Found {first['input']!r}. It should be {', or '.join(wanted)}."
    return f"Found {first['input']!r}. {first['msg']}."
