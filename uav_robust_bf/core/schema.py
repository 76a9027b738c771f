"""The base of everything a user configures: scenarios and node parameters.

A value is stated once, as a field with its type, default, limits and meaning. Checks, ROS
declarations, the files in `config/` and the reference in `docs/` derive from the fields.
"""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from uav_robust_bf.core.errors import InputError


def _refuse_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("Input should be a number")
    return value


# Both take 50, 50.0 and "5e1" alike, but not YAML's `yes`.
Real = Annotated[float, BeforeValidator(_refuse_bool)]
Whole = Annotated[int, BeforeValidator(_refuse_bool)]

# As a field's `json_schema_extra`: the parameter may change while its node runs.
LIVE: dict[str, Any] = {"live": True}


class Schema(BaseModel):
    """An immutable set of checked values."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )


S = TypeVar("S", bound=Schema)


def validate(schema: type[S], values: Mapping[str, Any], source: str = "") -> S:
    """Check `values`, or raise an InputError of one line that names `source` and the key."""
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, and is the better thing to report.
        fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in fault["loc"])
        cause = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            close = get_close_matches(str(fault["loc"][-1]), _keys_at(schema, fault["loc"][:-1]), 1)
            cause = "unknown key" + (f" (did you mean {close[0]}?)" if close else "")
        elif isinstance(fault["input"], str | int | float | None):
            cause += f", got {fault['input']!r:.60}"
        line = ": ".join(part for part in (source, key.lstrip("."), cause) if part)
        raise InputError("".join(c if c.isprintable() else "?" for c in line)) from None


def _keys_at(schema: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    for key in path:
        if isinstance(key, str) and key in schema.model_fields:
            inner = schema.model_fields[key].annotation
            for kind in (inner, *get_args(inner)):
                if hasattr(kind, "model_fields"):
                    schema = kind  # type: ignore[assignment]
    return list(schema.model_fields)
