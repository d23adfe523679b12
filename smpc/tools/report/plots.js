// Plots that share one time range and one cursor. Each is drawn once per range; the cursor is laid over a copy.

const LEFT = 44;

function roundStep(span, count) {
  const power = 10 ** Math.floor(Math.log10(span / count));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => span / step <= count);
}

class TimeView {
  constructor(canvas, view, paint) {
    Object.assign(this, { canvas, view, paint });
    const timeAt = (event) => {
      const share = (event.clientX - canvas.getBoundingClientRect().left - LEFT) / (canvas.clientWidth - LEFT - 6);
      return view.from + Math.min(Math.max(share, 0), 1) * (view.to - view.from);
    };
    canvas.addEventListener("pointerdown", (down) => {
      canvas.setPointerCapture(down.pointerId);
      canvas.addEventListener("pointerup", (up) => {
        const times = [timeAt(down), timeAt(up)].sort((a, b) => a - b);
        if (Math.abs(up.clientX - down.clientX) > 8) view.zoom(...times); else view.seek(times[0]);
      }, { once: true });
    });
  }

  x(time) {
    return LEFT + ((time - this.view.from) / (this.view.to - this.view.from)) * (this.width - LEFT - 6);
  }

  redraw() {
    [this.context, this.width, this.height] = sizedContext(this.canvas);
    const c = this.context, step = roundStep(this.view.to - this.view.from, this.width / 70);
    c.fillStyle = GREY;
    c.textAlign = "center";
    for (let time = Math.ceil(this.view.from / step) * step; time <= this.view.to; time += step) {
      c.fillText(`${+time.toFixed(2)} s`, Math.min(this.x(time), this.width - 18), this.height - 2);
    }
    c.textAlign = "right";
    this.paint(c, this);
    this.copy = c.getImageData(0, 0, this.canvas.width, this.canvas.height);
  }

  cursor(time) {
    this.context.putImageData(this.copy, 0, 0);
    this.context.fillStyle = "#22251f";
    if (time >= this.view.from && time <= this.view.to) this.context.fillRect(this.x(time), 0, 1, this.height - 14);
  }
}

function paintLines(c, plot, ticks, lines) {
  const shown = ticks.slice(Math.max(indexAt(ticks, plot.view.from) - 1, 0), indexAt(ticks, plot.view.to) + 1);
  let low = 0, high = 0;
  for (const [, , valueOf] of lines) {
    for (const tick of shown) [low, high] = [Math.min(low, valueOf(tick) ?? 0), Math.max(high, valueOf(tick) ?? 0)];
  }
  high = Math.max(high, low + 0.01);
  const y = (value) => 6 + ((high - value) / (high - low)) * (plot.height - 24), step = roundStep(high - low, 5);
  for (let value = Math.ceil(low / step) * step; value <= high; value += step) {
    c.fillStyle = "#ebebe6";
    c.fillRect(LEFT, y(value), plot.width, 1);
    c.fillStyle = GREY;
    c.fillText(+value.toFixed(4), LEFT - 5, y(value) + 4);
  }
  for (const [, colour, valueOf] of [...lines].reverse()) {
    Object.assign(c, { strokeStyle: colour, lineWidth: 1.3, lineJoin: "round" });
    c.beginPath();
    // One stroke from the least to the most per pixel column, so a long log hides no spike.
    let column = null, least, most, joined = false, lastTime = -Infinity;
    const finish = () => {
      if (column === null) return;
      c[joined ? "lineTo" : "moveTo"](column, y(least));
      c.lineTo(column, y(most));
      [column, joined] = [null, true];
    };
    for (const tick of shown) {
      const value = valueOf(tick) ?? null, x = Math.max(Math.round(plot.x(tick.t)), LEFT), broken = tick.t - lastTime > 1;
      if (x !== column || value === null || broken) finish();
      if (value === null || broken) joined = false;
      lastTime = tick.t;
      if (value === null) continue;
      [least, most] = column === null ? [value, value] : [Math.min(least, value), Math.max(most, value)];
      column = x;
    }
    finish();
    c.stroke();
  }
}

function paintTimeline(c, plot, ticks, marks) {
  c.fillStyle = GREY;
  ["state", "faults", "marks"].forEach((name, row) => c.fillText(name, LEFT - 5, 11 + 16 * row));
  const last = indexAt(ticks, plot.view.to), width = Math.max(plot.x(0.1) - plot.x(0) + 0.7, 1);
  for (let index = indexAt(ticks, plot.view.from); index <= last; index++) {
    const tick = ticks[index];
    c.fillStyle = STATE_COLOURS[tick.state];
    c.fillRect(plot.x(tick.t), 1, width, 13);
    c.fillStyle = "#e0a800";
    if (tick.faults.length) c.fillRect(plot.x(tick.t), 17, width, 13);
    c.fillStyle = "#c2364b";
    if (tick.checked) c.fillRect(plot.x(tick.t), 23, width, 7);
  }
  c.fillStyle = PALETTE[1];
  for (const [time] of marks) if (time >= plot.view.from) c.fillRect(plot.x(time) - 2, 33, 4, 13);
}
