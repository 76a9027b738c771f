// The banner, and the panels beside the map.

import {
  byId,
  count,
  duration,
  element,
  fill,
  fillPairs,
  quantity,
  sentence,
  USER_STATES,
} from "./text.js";

const LEVELS = ["normal", "caution", "alarm"]; // ServiceState.level, and ROS's diagnostic levels
const ALARM = LEVELS.indexOf("alarm");

function setBanner(style, headline, detail) {
  byId("banner").className = style;
  fill(byId("headline"), headline);
  fill(byId("detail"), detail);
  document.title = `${headline} – Live map`;
}

/** `nodes` holds the level and the text of offboard_node's and radio_node's diagnostics. */
export function showBanner(state, nodes) {
  const troubled = Object.entries(nodes).filter(([, node]) => node.level > 0);
  const describe = ([name, node]) => `${name}: ${node.text}`;
  const alarms = [
    ...troubled.filter(([, node]) => node.level === ALARM).map(describe),
    ...state.alarms,
  ];
  const level = Math.max(state.level, ...troubled.map(([, node]) => node.level));
  if (alarms.length) {
    const [first, ...others] = alarms.map(sentence);
    setBanner("alarm", first, [...others, sentence(state.summary)].join("\n"));
  } else {
    const isServing = state.users.some((user) => USER_STATES[user.state].isServed);
    const remarks = [
      !isServing && state.reason,
      ...troubled.map(describe),
      ...state.cautions,
    ].filter(Boolean);
    const more = remarks.length > 1 ? ` (${remarks.length - 1} more below)` : "";
    setBanner(LEVELS[level], state.summary, (sentence(remarks[0]) || "No alarms.") + more);
  }
}

/** `seconds` is the age of what is on the page, or null if nothing has ever arrived. */
export function showStale(seconds, cause) {
  const headline = seconds
    ? `No data for ${duration(seconds)}: this map is out of date`
    : "No data yet";
  setBanner("stale", headline, cause);
}

function showNotes(details, heading, notes) {
  fill(details.querySelector("summary"), heading);
  fill(details.querySelector("ul"), ...notes.map((note) => element("li", "", sentence(note))));
}

function place({ latitude_deg: latitude, longitude_deg: longitude }) {
  return latitude == null ? "" : `${latitude.toFixed(5)}, ${longitude.toFixed(5)}`;
}

function goalText({ east_m: east, north_m: north, route_m: route }) {
  const path = [east, north, ...route];
  let length = 0;
  for (let at = 2; at < path.length; at += 2) {
    length += Math.hypot(path[at] - path[at - 2], path[at + 1] - path[at - 1]);
  }
  return `${quantity(length, 0, "m")} away`;
}

export function showVehicle(state, nodes) {
  const height =
    state.height_m == null ? "" : `${quantity(state.height_m, 0, "m")} above the ground`;
  fillPairs(byId("vehicle"), [
    ["Vehicle", [height, place(state)].filter(Boolean).join(" at ") || "position unknown"],
    ["Goal", state.route_m.length ? `${goalText(state)}; ${state.goal_reason}` : "none"],
    ...Object.entries(nodes).map(([name, node]) => [name, node.text]),
  ]);
  byId("cautions").hidden = !state.cautions.length;
  showNotes(byId("cautions"), count(state.cautions.length, "caution"), state.cautions);
}

export function showDevices({ accepted, from_unknown_devices: unknown, faults }) {
  const heading = `Phones: ${count(accepted, "report")} accepted, ${unknown} from unknown devices`;
  showNotes(byId("devices"), heading, faults);
}

/** A row group for each user, with those who need attention first. */
export class UserTable {
  constructor(table, onSelect) {
    Object.assign(this, { table, onSelect, groups: new Map() });
  }

  show(users, selectedId) {
    const ids = new Set(users.map((user) => user.id));
    for (const [id, group] of this.groups) {
      if (!ids.has(id)) {
        group.remove();
        this.groups.delete(id);
      }
    }
    const isFine = (user) => USER_STATES[user.state].style !== "unserved";
    const sorted = [...users].sort(
      (a, b) => isFine(a) - isFine(b) || a.label.localeCompare(b.label, "en", { numeric: true }),
    );
    sorted.forEach((user, index) => {
      const group = this.groups.get(user.id) ?? this.add(user.id);
      fillGroup(group, user, user.id === selectedId);
      const present = this.table.tBodies[index] ?? null;
      if (present !== group) this.table.insertBefore(group, present);
    });
    const hasBand = users.some((user) => user.rate_bps != null);
    fill(byId("rate-unit"), hasBand ? "Mbit/s" : "b/s/Hz");
  }

  reveal(id) {
    this.groups.get(id)?.scrollIntoView({ block: "nearest" });
  }

  add(id) {
    const cells = Array.from(this.table.tHead.rows[0].cells, () => element("td"));
    const why = Object.assign(element("td", "why"), { colSpan: cells.length });
    const group = element("tbody", "", element("tr", "", ...cells), element("tr", "", why));
    group.tabIndex = 0;
    group.onclick = () => this.onSelect(id);
    group.onkeydown = (event) => event.key === "Enter" && this.onSelect(id);
    this.groups.set(id, group);
    return group;
  }
}

function fillGroup(group, user, isSelected) {
  const { words, style } = USER_STATES[user.state];
  const [name, ...cells] = group.rows[0].cells;
  group.className = style + (isSelected ? " selected" : "");
  fill(name, element("b", "", user.label), " ", element("span", "state", words));
  [
    quantity(user.certified_sinr_db, 1, "dB"),
    `${Math.round(100 * (user.share ?? 0))}%`,
    quantity(user.rate_bps == null ? user.bits_per_hz : user.rate_bps / 1e6, 2),
    duration(user.longest_wait_s),
    duration(user.report_age_s),
  ].forEach((text, column) => fill(cells[column], text));
  const details = [
    user.target_sinr_db != null && `its target is ${quantity(user.target_sinr_db, 1, "dB")}`,
    user.measured_sinr_db != null && `it measures ${quantity(user.measured_sinr_db, 1, "dB")}`,
    place(user) && `it is within ${quantity(user.radius_m, 0, "m")} of ${place(user)}`,
  ];
  const why = [user.reason, user.advice, ...(isSelected ? details : [])].filter(Boolean);
  group.rows[1].hidden = !why.length;
  fill(group.rows[1].cells[0], why.map(sentence).join(" "));
}
