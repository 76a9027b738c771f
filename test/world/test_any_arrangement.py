"""One site, in any nesting, order and naming, gives the same fence or a refusal."""

import json
import random

import pytest
from map_files import FIELD, POND, SCHOOL, allowed, feature, folder, kml, placemark, polygon

from uav_robust_bf import InputError

BANS = ["No-fly zones", "NFZ", "keep_out", "Sperrgebiet", "Zones interdites", "飛行禁止"]
NEUTRAL = ["", "Untitled layer", "2024", "Schools", "Eremu debekatua", "Lakeside"]
PERMITS = ["Field", "Flight area", "Allowed", "Site"]


def random_tree(rng):
    """Return a title and the nodes below it. A node is a name with a shape or with more nodes.

    The names may be silent or contradictory, but never say only that a zone is allowed, or only
    that the field is forbidden.
    """

    def wrapped(node, names):
        for name in names:
            node = (name, {"children": [node]})
        return node

    def some(names):
        return rng.choices(names, k=rng.randrange(3))

    def zone(corners, is_banned_above):
        names = [rng.choice(NEUTRAL), *some(NEUTRAL)]
        if rng.random() < 0.7:
            names.insert(rng.randrange(len(names) + 1), rng.choice(BANS))
        if (is_banned_above or set(names) & set(BANS)) and rng.random() < 0.2:
            names.insert(rng.randrange(len(names) + 1), rng.choice(PERMITS))
        return wrapped((names[0], {"shape": corners, "hidden": rng.random() < 0.2}), names[1:])

    name = rng.choice(PERMITS * 3 + NEUTRAL)
    title = rng.choice([*NEUTRAL, "Site", "Site with no-fly zones", *BANS[: name in PERMITS]])
    nodes = [zone(corners, title in BANS) for corners in (SCHOOL, POND)]
    if rng.random() < 0.3:
        nodes = [(rng.choice(BANS), {"children": nodes})]
    nodes.append(wrapped((name, {"shape": FIELD, "hidden": False}), some(NEUTRAL + PERMITS)))
    rng.shuffle(nodes)
    return title, nodes


def as_kml(rng, title, nodes):
    def written(name, node):
        if "children" in node:
            return folder(name, *(written(*child) for child in node["children"]))
        shape = polygon(node["shape"][:: rng.choice([1, -1])])
        for tag in rng.choices(["MultiGeometry", "MultiPolygon"], k=rng.randrange(3)):
            shape = f"<{tag}>{shape}</{tag}>"
        return placemark(name, shape, "<visibility>0</visibility>" * node["hidden"])

    return kml(*(written(*node) for node in nodes), title=title)


def as_geojson(rng, title, nodes):
    def written(name, node):
        if "children" in node:
            features = [written(*child) for child in node["children"]]
            return {"type": "FeatureCollection", "name": name, "features": features}
        names = {rng.choice(["name", "NAME", "title", "label"]): name}
        entry = feature(node["shape"][:: rng.choice([1, -1])], visible=not node["hidden"], **names)
        for _ in range(rng.randrange(3)):
            entry["geometry"] = {"type": "GeometryCollection", "geometries": [entry["geometry"]]}
        return entry

    return json.dumps(written(title, {"children": nodes}))


@pytest.mark.parametrize("write", [as_kml, as_geojson])
def test_any_arrangement_gives_the_same_fence_or_a_refusal(tmp_path, write):
    read = 0
    for seed in range(150):
        rng = random.Random(seed)
        text = write(rng, *random_tree(rng))
        try:
            probes = allowed(tmp_path / "map", text)
        except InputError:
            continue
        assert probes == {"field"}, f"seed {seed}: {text}"
        read += 1
    assert read > 50  # refusing everything would be safe, and useless
