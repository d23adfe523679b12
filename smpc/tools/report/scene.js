// The road from above, north up, following our car.

const vehicleColours = new Map();
function colourOf(name) {
  if (vehicleColours.size > 5000) vehicleColours.clear();
  if (!vehicleColours.has(name)) vehicleColours.set(name, PALETTE[vehicleColours.size % PALETTE.length]);
  return vehicleColours.get(name);
}

function drawScene(canvas, facts, scene, pixelsPerMetre, fontPixels = 11) {
  const [c, width, height] = sizedContext(canvas), line = fontPixels + 1;
  c.font = `${fontPixels}px system-ui, sans-serif`;
  if (!scene.ego) return c.fillText("No position yet", 12, 20);
  const [egoX, egoY, egoYaw] = scene.ego;
  const centre = [egoX + 8 * Math.cos(egoYaw), egoY + 8 * Math.sin(egoYaw)];
  const at = ([x, y]) => [width / 2 + (x - centre[0]) * pixelsPerMetre, height / 2 - (y - centre[1]) * pixelsPerMetre];
  const reach = Math.hypot(width, height) / pixelsPerMetre / 2 + 10;

  function stroke(points, colour, pixels, opacity = 1) {
    Object.assign(c, { strokeStyle: colour, lineWidth: pixels, globalAlpha: opacity, lineJoin: "round" });
    c.beginPath();
    let drawing = false;
    for (const point of points) {
      const near = Math.abs(point[0] - centre[0]) < reach && Math.abs(point[1] - centre[1]) < reach;
      if (near) c[drawing ? "lineTo" : "moveTo"](...at(point));
      drawing = near;
    }
    c.stroke();
    c.globalAlpha = 1;
  }

  function box(x, y, yaw, length, breadth, colour) {
    c.save();
    c.translate(...at([x, y]));
    c.rotate(-yaw);
    c.scale(pixelsPerMetre, pixelsPerMetre);
    c.fillStyle = colour;
    c.fillRect(-length / 2, -breadth / 2, length, breadth);
    c.fillStyle = "#ffffff88";
    c.fillRect(length * 0.12, -breadth * 0.4, length * 0.14, breadth * 0.8);
    c.restore();
  }

  const taken = [];
  function label(text, point, colour, shift) {
    let [x, y] = at(point);
    const room = c.measureText(text).width;
    if (x < width) x = Math.min(x, width - room - 4);
    y += shift;
    while (taken.some((other) => x < other[0] + other[2] && other[0] < x + room && Math.abs(other[1] - y) < line)) y += shift < 0 ? -line : line;
    taken.push([x, y, room]);
    Object.assign(c, { strokeStyle: "#ffffffdd", lineWidth: 3, fillStyle: colour });
    c.strokeText(text, x, y);
    c.fillText(text, x, y);
  }

  for (const lane of facts.lanes) {
    stroke(lane.points, "#ffffff", lane.width * pixelsPerMetre + 1);
    stroke(lane.points, "#d5d6d1", lane.width * pixelsPerMetre - 1);
  }
  const lightColours = { green: GREEN, yellow: "#e0a800" };
  for (const [light, ends] of facts.stops) stroke(ends, lightColours[scene.lights[light]] || RED, 4);

  for (const [vehicle, , probability, steps] of scene.predictions) {
    stroke(steps, colourOf(vehicle), 1.2, 0.3 + 0.7 * probability);
    for (const [x, y, major, minor, angle] of steps.slice(1)) {
      c.beginPath();
      c.ellipse(...at([x, y]), 2 * major * pixelsPerMetre, 2 * minor * pixelsPerMetre, -angle, 0, 2 * Math.PI);
      Object.assign(c, { fillStyle: colourOf(vehicle), globalAlpha: 0.12 + 0.35 * probability });
      c.fill();
    }
    c.globalAlpha = 1;
  }
  for (const [name, x, y, yaw, , length, breadth] of scene.vehicles) box(x, y, yaw, length, breadth, colourOf(name));
  if (scene.logged) {
    c.setLineDash([5, 4]);
    stroke(facts.loggedPath, PALETTE[1], 1.2);
    const [x, y, yaw] = scene.logged, [length, breadth] = facts.size;
    const corner = ([ahead, left]) => [x + (ahead * length * Math.cos(yaw) - left * breadth * Math.sin(yaw)) / 2, y + (ahead * length * Math.sin(yaw) + left * breadth * Math.cos(yaw)) / 2];
    stroke([[1, 1], [1, -1], [-1, -1], [-1, 1], [1, 1]].map(corner), PALETTE[1], 2);
    c.setLineDash([]);
  }
  box(egoX, egoY, egoYaw, ...facts.size, GREEN);
  for (const [, probability, , points] of scene.branches) {
    stroke(points, GREEN, 1 + 2.5 * probability, 0.5 + 0.5 * probability);
    c.beginPath();
    c.arc(...at(points.at(-1)), 2.5, 0, 2 * Math.PI);
    c.fillStyle = GREEN;
    c.fill();
  }
  for (const [name, x, y] of scene.vehicles) label(name, [x - 2, y], colourOf(name), -1.2 * pixelsPerMetre - 2);
  const crowded = scene.predictions.length > 12;
  for (const [vehicle, mode, probability, steps] of scene.predictions) {
    if (!crowded && probability >= 0.005) label(`${mode} ${Math.round(100 * probability)} %`, steps.at(-1), colourOf(vehicle), 18);
  }
  c.fillStyle = GREY;
  c.fillRect(10, height - 12, 10 * pixelsPerMetre, 2);
  c.fillText("10 m", 10, height - 17);
}
