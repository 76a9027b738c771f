// Polls the gateway, and hands what it gets to the map and the panels. It only ever sends GET.

import { LiveMap } from "./map.js";
import { showBanner, showDevices, showStale, showVehicle, UserTable } from "./panels.js";
import { openPhonePanel } from "./phones.js";
import { byId, USER_STATES } from "./text.js";

const POLL_MS = 500; // bf_node's own period
const STALE_MS = 2500; // with one WATCH_MS more, it is still under the 3 s that the manual promises
const WATCH_MS = 200;
const TIMEOUT_MS = 5000; // a judgement: a request on a dead link must not delay the recovery

const map = new LiveMap(byId("map"), select);
const table = new UserTable(byId("users"), select);
const layerVersions = {};
let latest = null; // the newest ServiceState
let selectedId = null;
let freshAtMs = performance.now(); // when that reached the gateway, on this page's clock
let cause = "";

async function get(name) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), TIMEOUT_MS);
  try {
    const response = await fetch(name, { signal: abort.signal });
    if (!response.ok) throw new Error(`HTTP ${response.status}`, { cause: response.status });
    return { body: await response.json(), ageMs: 1000 * response.headers.get("X-Age-Seconds") };
  } finally {
    clearTimeout(timer);
  }
}

function select(id) {
  selectedId = id === selectedId ? null : id;
  map.show(latest, selectedId);
  table.show(latest.users, selectedId);
  table.reveal(selectedId);
}

/** Before take-off bf_node lists no users, and the operator still needs to see whose phone works. */
function withUnusedDevices(state, devices) {
  const ids = new Set(state.users.map((user) => user.id));
  const others = devices
    .filter((device) => !ids.has(device.id))
    .map((device) => {
      const isHeard = device.report_age_s !== null;
      return {
        ...device,
        state: USER_STATES.findIndex(
          ({ words }) => words === (isHeard ? "waiting" : "no position"),
        ),
        reason: isHeard ? "bf_node is not using its last report" : "its device has not reported",
      };
    });
  return { ...state, users: [...state.users, ...others] };
}

/** Fetch the layers that have changed. A large one must not hold up the state. */
function updateLayers(versions) {
  for (const [name, version] of Object.entries(versions)) {
    if (layerVersions[name] === version) continue;
    layerVersions[name] = version;
    get(`${name}.json`).then(
      ({ body }) => body && layerVersions[name] === version && map.showLayer(name, body),
      () => delete layerVersions[name],
    );
  }
}

async function poll() {
  const askedAtMs = performance.now();
  try {
    const [state, { body: status }] = await Promise.all([get("state.json"), get("status.json")]);
    updateLayers(status.layers);
    showDevices(status);
    const isSilent = !state.body || state.ageMs > STALE_MS - 2 * POLL_MS;
    cause = isSilent
      ? "The gateway answers, but bf_node sends nothing. Check that it is running."
      : "The link to the vehicle is too slow.";
    if (state.body && performance.now() - askedAtMs + state.ageMs < STALE_MS) {
      latest = withUnusedDevices(state.body, status.devices);
      map.show(latest, selectedId);
      table.show(latest.users, selectedId);
      showVehicle(latest, status.nodes);
      showBanner(latest, status.nodes);
      freshAtMs = askedAtMs - state.ageMs;
      cause = "";
    }
  } catch (error) {
    cause = error.cause === 401 ? "The token is wrong. Open this page again with ?token=…" : "";
  }
  setTimeout(poll, Math.max(askedAtMs + POLL_MS - performance.now(), 0));
}

function watch() {
  const ageMs = performance.now() - freshAtMs;
  if (ageMs >= STALE_MS) {
    showStale(latest && ageMs / 1000, cause || "The vehicle does not answer. Check the network.");
  }
}

byId("show-all").onclick = () => map.showEveryone();
byId("connect").onclick = () => openPhonePanel(get("phones.json"));
setInterval(watch, WATCH_MS);
poll();
