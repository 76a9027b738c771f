"""The parameters and files that `uav-bf demo --terrain` and `--web` add. No ROS import."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from uav_robust_bf.gateway.addresses import parse_address
from uav_robust_bf.nodes.layout import NodeSpec
from uav_robust_bf.tools.sim import ridge_site
from uav_robust_bf.tools.sim.users import GEOID_M

# With --web the mock's reports go here, and the simulated phones carry them to the gateway.
MOCK_REPORTS = "mock_reports"

Settings = dict[str, Any]  # each node's, by its name


def on_the_ridge(specs: list[NodeSpec], settings: Settings, folder: Path) -> list[NodeSpec]:
    """The nodes on a real elevation model, which is saved in `folder`. Set parameters stay."""
    site: dict[str, object] = {"terrain_file": str(ridge_site.write_terrain(folder / "ridge.tif"))}
    defaults: dict[str, dict[str, object]] = {
        "mock_node": site
        | {
            "origin_deg": ridge_site.ORIGIN_DEG,
            "start_altitude_m": ridge_site.ALTITUDE_M,
            "users_m": [metres for place in ridge_site.USERS_M.values() for metres in place],
        },
        # These are the margins that bf_node advises for a linear array over real ground.
        "bf_node": site | {"response_error": 0.2, "fade_margin_db": 10.0},
        "offboard_node": site,
    }

    def adapted(spec: NodeSpec) -> NodeSpec:
        given, wanted = settings[spec.name].model_fields_set, defaults.get(spec.name, {})
        return _with(spec, {key: value for key, value in wanted.items() if key not in given})

    return [adapted(spec) for spec in specs]


def with_phones(specs: list[NodeSpec], settings: Settings, folder: Path) -> list[NodeSpec]:
    """The nodes with the mock's users reporting through the gateway, on free ports of loopback."""
    from uav_robust_bf.tools.sim.phones import write_roster  # protobuf loads slowly

    write_roster(folder / "roster.yaml", [name for name, _, _ in settings["mock_node"].users()])
    roster: dict[str, object] = {"roster_file": str(folder / "roster.yaml")}
    gateway = {"http_address": "127.0.0.1:0", "cot_address": "udp://127.0.0.1:0"}
    changes: dict[str, dict[str, object]] = {
        "bf_node": roster,
        "gateway_node": {
            **roster,
            **gateway,
            "cot_send_address": "",
            "geoid_separation_m": GEOID_M,
        },
    }
    mock, *others = specs
    mock = replace(mock, remappings=mock.remappings | {"user_reports": MOCK_REPORTS})
    return [mock, *(_with(spec, changes.get(spec.name, {})) for spec in others)]


def kept_local(spec: NodeSpec, settings: Any) -> NodeSpec:
    """A real vehicle's parameters must not make the demo send status texts to its pilot."""
    address = getattr(settings, "mavlink_address", "")
    is_remote = address and not parse_address(address, "udp").is_loopback
    return _with(spec, {"mavlink_address": ""}) if is_remote else spec


def _with(spec: NodeSpec, parameters: dict[str, object]) -> NodeSpec:
    return replace(spec, parameters=spec.parameters | parameters)
