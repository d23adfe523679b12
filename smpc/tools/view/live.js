// Polls the state, and shows it. The page judges staleness by its own clock too, since the server may be what died.

const POLL_MS = 100, STALE_MS = 700;
const STATE_WORDS = {
  engaged: "The controller drives.",
  disengaged: "The driver has the car.",
  fallback: "Keeping a lane and stopping. Be ready to take over.",
  stopped: "Held at rest after a fallback.",
};
const NO_ROAD = { lanes: [], stops: [], size: [4.5, 1.8] };
let road = { run: "", facts: NO_ROAD }, pixelsPerMetre = 12, freshAt = -Infinity, reason = "Connecting…";

async function get(path) {
  return (await fetch(path, { signal: AbortSignal.timeout(2000) })).json();
}

function fill(list, texts, add = (text) => make("li", text, list)) {
  list.replaceChildren();
  texts.forEach((text) => add(text));
}

function addFault(text) {
  // A fault's text ends with its remedy.
  const item = make("li", "", byId("faults")), cut = text.lastIndexOf(". ") + 1;
  make("b", text.slice(0, cut), item);
  make("span", text.slice(cut), item);
}

function show(state) {
  document.body.className = "";
  const shadow = state.shadow ? "Shadow: a person drives, and nothing is sent." : "";
  const checking = state.last_check ? " The last check is braking." : "";
  byId("banner").style.background = state.shadow ? PALETTE[1] : state.state === "disengaged" ? "#59626f" : STATE_COLOURS[state.state];
  byId("state").textContent = state.shadow ? "SHADOW" : state.state.toUpperCase();
  byId("detail").textContent = shadow || STATE_WORDS[state.state] + checking;
  const signed = (value, digits) => (value < 0 ? "−" : "+") + Math.abs(value).toFixed(digits);
  byId("speed").textContent = state.measured_speed_mps === null ? "–" : Math.round(3.6 * state.measured_speed_mps);
  byId("accel").textContent = signed(state.accel_mps2, 1);
  byId("yaw").textContent = signed(state.yaw_rate_radps, 2);
  fill(byId("faults"), state.faults, addFault);
  fill(byId("why"), (state.scene?.why ?? []).filter((text) => !state.faults.includes(text)));
  fill(byId("notes"), [...state.notes, ...(state.missed_deadlines ? [`Missed deadlines: ${state.missed_deadlines}`] : [])]);
  if (state.scene) drawScene(byId("scene"), road.facts, state.scene, pixelsPerMetre, 15); else sizedContext(byId("scene"));
}

function showStale() {
  document.body.className = "stale";
  byId("banner").style.background = "";
  const seconds = Math.round((performance.now() - freshAt) / 1000);
  byId("state").textContent = Number.isFinite(seconds) ? `STALE for ${seconds} s` : "NO DATA";
  byId("detail").textContent = reason;
}

async function poll() {
  try {
    const askedAt = performance.now(), state = await get("state");
    if (state.road !== undefined && state.road !== road.run) road = { run: state.road, facts: (await get("road")) ?? NO_ROAD };
    if (state.stale) {
      reason = state.stale;
      showStale();
    } else {
      [freshAt, reason] = [askedAt, "No fresh data arrives."];
      show(state);
    }
  } catch {
    reason = "smpc view does not answer. This page keeps trying.";
  }
  setTimeout(poll, POLL_MS);
}

byId("nearer").addEventListener("click", () => { pixelsPerMetre = Math.min(pixelsPerMetre * 1.4, 40); });
byId("further").addEventListener("click", () => { pixelsPerMetre = Math.max(pixelsPerMetre / 1.4, 1); });
setInterval(() => { if (performance.now() - freshAt > STALE_MS) showStale(); }, POLL_MS);
poll();
