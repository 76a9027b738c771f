"""How a setting reads to a user. Imports no ROS."""

from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from uav_robust_bf.core.schema import LIVE

_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def is_live(field: FieldInfo) -> bool:
    return field.json_schema_extra == LIVE


def bounds(field: FieldInfo) -> dict[str, Any]:
    """The field's numeric limits, under the keys ge, gt, le and lt."""
    return {key: getattr(m, key) for key in _BOUNDS for m in field.metadata if hasattr(m, key)}


def limits(field: FieldInfo) -> str:
    """The values that a field takes, in words; empty if its type says it all."""
    if get_origin(field.annotation) is Literal:
        return ", ".join(map(str, get_args(field.annotation)))
    bound = bounds(field)
    if set(bound) == {"ge", "le"}:
        return f"{bound['ge']:.10g} to {bound['le']:.10g}"
    words = [f"{_BOUNDS[key]} {value:.10g}" for key, value in bound.items()]
    if get_origin(field.annotation) is tuple:
        words += [
            f"up to {m.max_length} values" for m in field.metadata if hasattr(m, "max_length")
        ]
    return ", ".join(words)
