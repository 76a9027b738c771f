// The map itself, in Leaflet. Its coordinates are the map frame's metres, as [north, east].
// Leaflet parses a string in a tooltip as HTML, so names are always given to it as elements.

import { drawRelief } from "./relief.js";
import { byId, element, fill, USER_STATES } from "./text.js";

const AREA_STYLES = ["fence", "no-fly"]; // by Area.kind; every other kind is a keep-out
const MOST_BEAMS = 6; // more would hide each other, so then only the selected user's is drawn
const LEAST_VIEW_M = 150;
const NOWHERE = [0, 0];

function points(flat) {
  return Array.from({ length: flat.length / 2 }, (_, at) => [flat[2 * at + 1], flat[2 * at]]);
}

function polygon(area, options) {
  const corners = points(area.corners_m);
  let end = 0;
  const rings = area.ring_sizes.map((size) => corners.slice(end, (end += size)));
  return L.polygon(rings, { fillRule: "nonzero", ...options });
}

const placeOf = (thing) => (thing.east_m == null ? null : [thing.north_m, thing.east_m]);

export class LiveMap {
  /** `onSelect` is called with the id of a user who is clicked. */
  constructor(container, onSelect) {
    const options = { crs: L.CRS.Simple, minZoom: -8, maxZoom: 5, zoomSnap: 0.25 };
    const map = L.map(container, { ...options, attributionControl: false }).setView(NOWHERE, 0);
    L.control.scale({ imperial: false }).addTo(map);
    ["relief", "outlines", "airspace", "beams"].forEach((pane, index) => {
      map.createPane(pane).style.zIndex = 300 + index; // under Leaflet's overlays, at 400
    });
    const icon = L.divIcon({ className: "vehicle", html: element("div"), iconSize: [28, 28] });
    Object.assign(this, {
      map,
      onSelect,
      users: new Map(),
      layers: { site: L.layerGroup().addTo(map), airspace: L.layerGroup().addTo(map) },
      canvas: L.canvas({ pane: "outlines" }), // thousands of outlines are slow as SVG
      route: L.polyline([], { className: "route", interactive: false }).addTo(map),
      goal: L.circleMarker(NOWHERE, { className: "goal", radius: 6 }).bindTooltip("Goal"),
      vehicle: L.marker(NOWHERE, { icon, keyboard: false }).bindTooltip("Vehicle"),
      places: [],
      followsEveryone: true, // until the operator moves the map
    });
    for (const event of ["pointerdown", "wheel", "keydown"]) {
      container.addEventListener(event, () => (this.followsEveryone = false), { capture: true });
    }
    map.on("zoomend", () => this.hideCrowdedNames());
  }

  /** Draw a SiteMap or an AirspaceMap in place of the one before. */
  showLayer(name, message) {
    const group = this.layers[name].clearLayers();
    if (name === "airspace") {
      for (const area of message.areas) {
        const className = AREA_STYLES[area.kind] ?? "keep-out";
        const shape = polygon(area, { className, pane: "airspace" }).addTo(group);
        if (className !== "fence")
          shape.bindTooltip(element("span", "", area.label), { sticky: true });
      }
      return;
    }
    const onCanvas = { renderer: this.canvas, interactive: false };
    const relief = drawRelief(message);
    byId("contours").hidden = !relief;
    if (relief) {
      L.imageOverlay(relief.url, relief.bounds, { pane: "relief", alt: "Terrain" }).addTo(group);
      L.polyline(relief.lines, { ...onCanvas, color: "#8a7350", opacity: 0.6, weight: 0.8 }).addTo(
        group,
      );
      fill(byId("contours"), `Contours every ${relief.interval} m`);
    }
    if (message.buildings.ring_sizes.length) {
      const style = { color: "#6d7276", weight: 0.5, fillColor: "#8d9296", fillOpacity: 0.7 };
      polygon(message.buildings, { ...onCanvas, ...style }).addTo(group);
    }
  }

  /** Draw a ServiceState. */
  show(state, selectedId) {
    const [vehicle, route] = [placeOf(state), points(state.route_m)];
    this.put(this.vehicle, vehicle);
    this.put(this.goal, route.at(-1));
    this.route.setLatLngs(vehicle ? [vehicle, ...route] : []);
    if (vehicle)
      this.vehicle.getElement().firstChild.style.transform = `rotate(${-state.yaw_rad}rad)`;

    const located = state.users.filter(placeOf);
    const ids = new Set(located.map((user) => user.id));
    for (const [id, drawn] of this.users) {
      if (!ids.has(id)) {
        drawn.group.remove();
        this.users.delete(id);
      }
    }
    for (const user of located) {
      const isSelected = user.id === selectedId;
      const hasBeam = ids.has(selectedId) ? isSelected : located.length <= MOST_BEAMS;
      this.showUser(user, vehicle, isSelected, hasBeam);
    }
    this.places = [vehicle, ...route, ...located.map(placeOf)].filter(Boolean);
    const view = this.map.getBounds();
    const isNew = this.places.length !== this.placesFitted;
    if (this.followsEveryone && (isNew || !this.places.every((place) => view.contains(place)))) {
      this.showEveryone();
    }
    this.hideCrowdedNames();
  }

  showEveryone() {
    this.followsEveryone = true;
    this.placesFitted = this.places.length;
    if (!this.places.length) return;
    const bounds = L.latLngBounds(this.places);
    const { lat: north, lng: east } = bounds.getCenter();
    const half = LEAST_VIEW_M / 2;
    bounds.extend([north - half, east - half]).extend([north + half, east + half]);
    this.map.fitBounds(bounds.pad(0.1), { padding: [30, 20], animate: false });
  }

  put(marker, place) {
    if (place) marker.setLatLng(place).addTo(this.map);
    else marker.remove();
  }

  addUser(id) {
    const label = element("span");
    const shapes = {
      beam: L.polygon([], { className: "beam", pane: "beams", interactive: false }),
      ray: L.polyline([], { className: "ray", pane: "beams", interactive: false }),
      disc: L.circle(NOWHERE, { className: "disc", radius: 1 }),
      dot: L.circleMarker(NOWHERE, { className: "dot", radius: 5 }),
    };
    shapes.dot.bindTooltip(label, { className: "name", permanent: true, direction: "right" });
    const group = L.featureGroup(Object.values(shapes)).addTo(this.map);
    group.on("click", () => this.onSelect(id));
    this.users.set(id, { ...shapes, label, group });
    return this.users.get(id);
  }

  showUser(user, vehicle, isSelected, hasBeam) {
    const drawn = this.users.get(user.id) ?? this.addUser(user.id);
    const [place, { style, isServed }] = [placeOf(user), USER_STATES[user.state]];
    fill(drawn.label, user.label);
    drawn.disc.setLatLng(place).setRadius(user.radius_m ?? 0);
    drawn.dot.setLatLng(place).setRadius(isSelected ? 8 : 5);
    drawn.ray.setLatLngs(isServed && vehicle ? [vehicle, place] : []);
    drawn.beam.setLatLngs(hasBeam ? points(user.beam_m) : []);
    drawn.importance = 2 * isSelected + (style === "unserved");
    for (const shape of [drawn.disc, drawn.dot]) {
      shape.getElement().classList.remove(...USER_STATES.map((each) => each.style));
      shape.getElement().classList.add(style);
    }
  }

  /** Hide each name that would cover a more important one. */
  hideCrowdedNames() {
    const users = [...this.users.values()].sort((a, b) => b.importance - a.importance);
    const names = users.map((drawn) => drawn.dot.getTooltip().getElement());
    const boxes = names.map((name) => name.getBoundingClientRect());
    const taken = [];
    const overlap = (a, b) =>
      a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    boxes.forEach((box, index) => {
      const isFree = !taken.some((other) => overlap(box, other));
      names[index].style.visibility = isFree ? "" : "hidden";
      if (isFree) taken.push(box);
    });
  }
}
