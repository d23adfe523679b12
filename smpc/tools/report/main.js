// Puts the page together, and keeps every part at the same tick.

const METRICS = [
  ["engaged_s", "Time engaged", "s"],
  ["fallback_s", "Time in fallback", "s"],
  ["hardest_braking_mps2", "Hardest braking", "m/s²"],
  ["least_gap_m", "Least gap between outlines", "m"],
  ["normalised_time", "Time over the reference's", ""],
  ["deviation_m", "Largest deviation from the reference", "m"],
  ["normalised_lateral_accel", "Peak lateral acceleration over the reference's", ""],
  ["longitudinal_jerk_mps3", "Mean longitudinal jerk", "m/s³"],
  ["lateral_jerk_mps3", "Mean lateral jerk", "m/s³"],
  ["feasible_pct", "Feasible", "%"],
  ["closest_distance_m", "Closest distance between centres", "m"],
  ["solve_ms", "Mean tick", "ms"],
  ["tick_p99_ms", "99th percentile of the tick", "ms"],
];
const MOST_EVENTS = 2000;

function showVerdict({ verdict }, seek) {
  byId("verdict").classList.add(verdict.level);
  byId("headline").textContent = verdict.headline;
  for (const { t, kind, text } of verdict.incidents) {
    addRow(byId("incidents"), [`${t.toFixed(1)} s`, kind, text]).addEventListener("click", () => seek(t));
  }
  for (const remark of verdict.remarks) make("li", remark, byId("remarks"));
}

function listEvents({ ticks, marks }, seek) {
  const changes = [];
  ticks.forEach((tick, index) => {
    const before = ticks[index - 1] || { faults: [] };
    for (const fault of tick.faults) if (!before.faults.includes(fault)) changes.push([tick.t, "fault", fault]);
    if (tick.checked && tick.checked !== before.checked) changes.push([tick.t, "last check", `brakes for ${tick.checked}`]);
    if (tick.state !== before.state) changes.push([tick.t, "state", tick.state]);
  });
  const events = [...changes.slice(0, MOST_EVENTS), ...marks.map(([time, text]) => [time, "mark", text])];
  for (const [time, kind, text] of events.sort((a, b) => a[0] - b[0])) {
    addRow(byId("events"), [`${time.toFixed(1)} s`, kind, text]).addEventListener("click", () => seek(time));
  }
  if (changes.length > MOST_EVENTS) addRow(byId("events"), ["", "", `${changes.length - MOST_EVENTS} more are only on the timeline.`]);
}

function showCandidates(rows) {
  const table = byId("candidates");
  table.replaceChildren();
  if (rows.length > 1) [["Manoeuvre, the chosen one first", "Verdict"], ...rows].forEach((cells, row) => addRow(table, cells, row ? "td" : "th"));
}

function showBranches(branches) {
  const table = byId("branches"), percent = (share) => `${+(100 * share).toPrecision(2)} %`;
  table.replaceChildren();
  if (branches.length) addRow(table, ["Branch of the plan", "Likely", "Risk", "End speed"], "th");
  for (const [modes, probability, risk, , speed] of [...branches].sort((a, b) => b[1] - a[1])) {
    const name = Object.entries(modes).map((pair) => pair.join(": ")).join(", ") || "the only one";
    addRow(table, [name, percent(probability), percent(risk), `${speed.toFixed(1)} m/s`]);
  }
}

function addPlots({ ticks, facts }, view) {
  const field = (name) => (tick) => tick[name], modesOf = new Map();
  for (const tick of ticks) {
    for (const [vehicle, modes] of Object.entries(tick.modes)) {
      if (!modesOf.has(vehicle)) modesOf.set(vehicle, new Set());
      for (const mode of Object.keys(modes)) modesOf.get(vehicle).add(mode);
    }
  }
  const chooser = document.createElement("select");
  chooser.setAttribute("aria-label", "Vehicle");
  for (const vehicle of modesOf.keys()) make("option", vehicle, chooser).value = vehicle;
  const modeLines = () => [...(modesOf.get(chooser.value) || [])].sort().map(
    (mode, index) => [mode, PALETTE[index % PALETTE.length], (tick) => tick.modes[chooser.value]?.[mode]]);
  const ifRepeated = (item) => (facts.loggedPath ? [item] : []);
  const plots = [
    ["Speed, m/s", [["measured", GREEN, field("speed")], ...ifRepeated(["logged drive", PALETTE[1], field("speedLogged")]), ["the reference", GREY, field("allowed")]]],
    ...ifRepeated(["Distance from the logged drive, m", [["between centres", PALETTE[1], field("fromLogged")]]]),
    ["Gap to the nearest other, m", [["between tracked outlines", GREEN, field("gap")]]],
    ["Acceleration, m/s²", [["requested", GREEN, field("accel")], ["estimated", PALETTE[1], field("accelEstimated")], ["last sent", GREY, field("accelSent")]]],
    ["Yaw rate, rad/s", [["requested", GREEN, field("yaw")], ["measured", PALETTE[1], field("yawMeasured")]]],
    ["Lateral error, m", [["left of the reference", GREEN, field("error")]]],
    ["Mode probabilities", modeLines, chooser],
    ["Risk per constraint, %", [["likeliest branch", GREEN, field("riskLikeliest")], ["all branches", PALETTE[1], field("risk")], ["allowed", RED, () => 100 * facts.epsilon]]],
    ["Tick latency, ms", [["tick", GREEN, field("latency")]]],
  ];
  return plots.map(([title, given, extra]) => {
    const card = make("div", "", byId("plots")), heading = make("h2", title, card), legend = make("div", "", card);
    const lines = () => (Array.isArray(given) ? given : given());
    [card.className, legend.className] = ["card", "legend"];
    const plot = new TimeView(make("canvas", "", card), view, (c, self) => paintLines(c, self, ticks, lines()));
    if (extra && extra.length) heading.appendChild(extra).addEventListener("change", () => view.zoom(view.from, view.to));
    plot.read = (tick) => {
      legend.replaceChildren();
      for (const [name, colour, valueOf] of lines()) make("span", `${name} ${valueOf(tick)?.toFixed(2) ?? "–"}`, legend).style.color = colour;
    };
    return plot;
  });
}

async function main() {
  const drive = await loadDrive(), { ticks, facts } = drive, slider = byId("slider");
  const whole = [ticks[0].t, ticks.at(-1).t + 0.1];
  let pixelsPerMetre = 11, timer = null;
  const view = {
    seek(time) {
      slider.value = indexAt(ticks, time - 0.05);
      return show();
    },
    zoom(from, to) {
      Object.assign(view, { from, to: Math.max(to, from + 0.5) });
      for (const plot of plots) plot.redraw();
      return show();
    },
  };
  const plots = [new TimeView(byId("timeline"), view, (c, self) => paintTimeline(c, self, ticks, drive.marks)), ...addPlots(drive, view)];

  async function show() {
    const index = +slider.value, tick = ticks[index], scene = await drive.sceneAt(index);
    if (index !== +slider.value) return;
    drawScene(byId("scene"), facts, scene, pixelsPerMetre);
    byId("clock").textContent = `${tick.t.toFixed(1)} s`;
    byId("state").textContent = tick.state;
    byId("state").style.background = STATE_COLOURS[tick.state];
    byId("why").replaceChildren();
    for (const sentence of scene.why) make("li", sentence, byId("why"));
    showCandidates(scene.candidates);
    showBranches(scene.branches);
    for (const plot of plots) {
      plot.cursor(tick.t);
      plot.read?.(tick);
    }
    document.body.dataset.tick = index;
  }

  function togglePlay() {
    if (!timer && slider.value === slider.max) slider.value = 0;
    timer = timer ? clearInterval(timer) : setInterval(() => {
      slider.stepUp();
      show();
      if (slider.value === slider.max) togglePlay();
    }, 100);
    byId("play").textContent = timer ? "Pause" : "Play";
  }

  const shadow = facts.shadow ? " · shadow: a person drove, and nothing was sent" : "";
  const clock = facts.leadIn ? ` · times are the scenario's; for smpc replay add ${facts.leadIn.toFixed(1)} s` : "";
  byId("about").textContent = `${facts.run} · smpc ${facts.version} · policy ${facts.policy}${shadow}${clock}`;
  byId("logged-note").hidden = !facts.loggedPath;
  showVerdict(facts, view.seek);
  for (const warning of facts.warnings) make("li", warning, byId("warnings"));
  for (const [key, name, unit] of METRICS) {
    addRow(byId("metrics"), [name, facts.metrics[key] === null ? "–" : `${+facts.metrics[key].toFixed(2)} ${unit}`]);
  }
  listEvents(drive, view.seek);
  slider.max = ticks.length - 1;
  const [worst] = facts.verdict.incidents, engaged = Math.max(ticks.findIndex((tick) => tick.state === "engaged"), 0);
  slider.value = facts.verdict.level === "failed" && worst ? indexAt(ticks, worst.t - 0.05) : engaged;
  slider.addEventListener("input", show);
  byId("play").addEventListener("click", togglePlay);
  byId("whole").addEventListener("click", () => view.zoom(...whole));
  byId("scene").addEventListener("wheel", (event) => {
    event.preventDefault();
    pixelsPerMetre = Math.min(Math.max(pixelsPerMetre * (event.deltaY < 0 ? 1.2 : 1 / 1.2), 0.5), 40);
    show();
  }, { passive: false });
  window.addEventListener("resize", () => view.zoom(view.from, view.to));
  await view.zoom(...whole);
}

main();
