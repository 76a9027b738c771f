"""Declares a settings class as a node's ROS parameters."""

import array
import sys
from typing import Any, Generic, TypeVar

from pydantic.fields import FieldInfo
from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from uav_robust_bf.core.errors import InputError
from uav_robust_bf.core.schema import Schema
from uav_robust_bf.nodes.parameters.fields import bounds, is_live, limits
from uav_robust_bf.nodes.parameters.overrides import (
    Override,
    read_overrides,
    settle,
    sim_time,
    split_arguments,
)

S = TypeVar("S", bound=Schema)


class Parameters(Generic[S]):
    """Every field of `schema` as a described, checked parameter. Only LIVE fields can change.

    Create it before the node's timers, since it also applies `use_sim_time`. Raises InputError.
    """

    def __init__(self, node: Node, schema: type[S]) -> None:
        self._node, self._schema = node, schema
        _, options = split_arguments(sys.argv if "--ros-args" in sys.argv else [])
        overrides, warnings = read_overrides(options, node.get_fully_qualified_name(), schema)
        # What the node's constructor was given; rclpy has no public way to list it.
        overrides |= _as_overrides(node._parameter_overrides.values())
        self._current = settle(schema, overrides)
        self._stated = set(self._current.model_fields_set)  # the rest only hold their defaults
        self._changed = False
        if sim_time(overrides):
            node.set_parameters([Parameter("use_sim_time", value=True)])
        for warning in warnings:
            node.get_logger().warning(warning)
        for name in schema.model_fields:
            self._declare(name, getattr(self._current, name))
        node.add_on_set_parameters_callback(self._check)

    @property
    def current(self) -> S:
        """The newest valid snapshot. It is the same object until a parameter changes."""
        if self._changed:
            for name, field in self._schema.model_fields.items():
                if not self._node.has_parameter(name):  # ROS removes a parameter that is unset
                    self._declare(name, field.default)
                    self._stated.discard(name)
            self._current, self._changed = self._with([]), False
        return self._current

    def _declare(self, name: str, value: object) -> None:
        value = list(value) if isinstance(value, tuple) else value
        descriptor = _describe(self._schema.model_fields[name])
        self._node.declare_parameter(name, value, descriptor, ignore_override=True)

    def _with(self, changes: list[Parameter]) -> S:
        names = [name for name in self._stated if self._node.has_parameter(name)]
        return settle(self._schema, _as_overrides([*self._node.get_parameters(names), *changes]))

    def _check(self, changes: list[Parameter]) -> SetParametersResult:
        """Only judge the change. ROS applies it afterwards, and `current` then reads it."""
        changes = [each for each in changes if each.name in self._schema.model_fields]
        try:
            self._with(changes)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._stated.update(each.name for each in changes)
        self._changed = True
        return SetParametersResult(successful=True)


def _as_overrides(parameters: Any) -> dict[str, Override]:
    return {
        p.name: Override(list(p.value) if isinstance(p.value, array.array) else p.value, "")
        for p in parameters
    }


def _describe(field: FieldInfo) -> ParameterDescriptor:
    # Dynamic typing lets 50 stand for 50.0. The schema checks the type instead.
    descriptor = ParameterDescriptor(
        description=field.description or "",
        additional_constraints=limits(field),
        read_only=not is_live(field),
        dynamic_typing=True,
    )
    if len(bound := bounds(field)) == 2:
        low, high = sorted(bound.values())
        if field.annotation is int:
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
        else:
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [span]
    return descriptor
