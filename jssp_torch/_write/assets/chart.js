// The chart.

function firstEndingAfter(operations, time) {
  let low = 0, high = operations.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (end[operations[middle]] < time) low = middle + 1; else high = middle;
  }
  return low;
}

const margin = () => Math.min(190, innerWidth / 4 + 10, 22 + 7 * rows().reduce((most, _, row) => Math.max(most, rowName(row).length), 2));
const isLit = (operation) => (view.job !== null ? jobOf[operation] === view.job : !view.lit || view.lit[operation]);

function clipped(pen, text, width) {
  const full = pen.measureText(text).width;
  if (full <= width) return text;
  const room = Math.floor((text.length * (width - 12)) / full);
  return room > 3 ? `${text.slice(0, room)}…` : "";
}

function drawRow(pen, row, y, height, x) {
  const box = (from, to, inset) => {
    const left = Math.max(x(from), -5), right = Math.min(x(to), pen.canvas.width + 5);
    return [left, y + inset, Math.max(right - left, 0.6), height - 2 * inset];
  };
  const downtime = (machine, from, to, inset) => {
    const spans = plan.downtime[machine];
    pen.fillStyle = inset ? "#dfe2e6d0" : "#dfe2e6";
    for (let at = 0; at < spans.length && spans[at] < to; at += 2) {
      if (spans[at + 1] > from) pen.fillRect(...box(Math.max(spans[at], from), Math.min(spans[at + 1], to), inset));
    }
  };
  let drawnTo = -Infinity;
  if (!view.byJob) downtime(row, view.from, view.to, 0);
  const operations = rows()[row];
  for (let at = firstEndingAfter(operations, view.from); at < operations.length; at++) {
    const operation = operations[at], job = jobs[jobOf[operation]], setup = plan.setupSpans[operation];
    if ((setup ? setup[0] : start[operation]) > view.to) break;
    const bar = box(start[operation], end[operation], 4), machine = plan.machine[operation];
    // Of many bars within a pixel or two, one is enough, unless the reader has asked for them.
    if (bar[0] + bar[2] < drawnTo + 2 && bar[2] < 2 && !(isLit(operation) && (view.lit || view.job !== null))) continue;
    if (bar[2] < 2 && bar[0] < drawnTo + 2) [bar[0], bar[2]] = [Math.min(bar[0], drawnTo), bar[2] + Math.max(bar[0] - drawnTo, 0)];
    drawnTo = bar[0] + bar[2];
    pen.globalAlpha = isLit(operation) ? 1 : 0.15;
    if (setup && !view.byJob && row < machines.length && x(setup[1]) - x(setup[0]) > 0.5) {
      pen.fillStyle = "#4b5560";
      pen.fillRect(...box(...setup, height * 0.34));
      if (setup[1] - setup[0] > plan.setup[operation] * 1.000001) downtime(machine, ...setup, 4);
    }
    pen.fillStyle = plan.status?.[operation] === "done" ? DONE : job.colour;
    pen.fillRect(...bar);
    if (end[operation] - start[operation] > plan.work[operation] * 1.000001) {
      for (const holder of [machine, workerRow(operation) ?? machine]) downtime(holder, start[operation], end[operation], 4);
    }
    if (bar[2] > 4) {
      [pen.strokeStyle, pen.lineWidth] = job.late ? [RED, 1.6] : ["#00000055", 0.6];
      pen.strokeRect(...bar);
    } else if (job.late) {
      pen.fillStyle = RED;
      pen.fillRect(bar[0], bar[1] + bar[3] - 2, bar[2], 2);
    }
    if (bar[2] > 14) {
      const left = Math.max(bar[0], x(view.from));
      pen.fillStyle = INK;
      pen.fillText(clipped(pen, view.byJob ? machines[machine] : job.name, bar[0] + bar[2] - left - 5), left + 3, y + height / 2);
    }
  }
  pen.globalAlpha = 1;
}

function drawDue(pen, job, x, top, bottom) {
  if (job.due === null) return;
  pen.fillStyle = job.late ? RED : INK;
  pen.fillRect(x(job.due) - 0.5, top, 1, bottom - top);
  pen.beginPath();
  [[-4, 0], [4, 0], [0, 7]].forEach(([across, down]) => pen.lineTo(x(job.due) + across, top + down));
  pen.fill();
}

function draw(target, width, height, top, rowSize, density) {
  [target.width, target.height] = [width * density, height * density];
  const pen = target.getContext("2d"), left = margin();
  const x = (time) => left + ((time - view.from) * (width - left)) / (view.to - view.from);
  const y = (row) => AXIS + row * rowSize - top;
  const low = Math.floor(top / rowSize), high = Math.min(rows().length, Math.ceil((top + height - AXIS) / rowSize));
  pen.scale(density, density);
  [pen.font, pen.textBaseline] = ["12px system-ui, sans-serif", "middle"];
  for (const [time, text] of ticks(width - left)) {
    pen.fillStyle = "#e6e9ec";
    pen.fillRect(x(time), AXIS - 6, 1, height);
    pen.fillStyle = "#4b5560";
    pen.fillText(text, x(time) + 2, 12);
  }
  pen.save();
  pen.beginPath();
  pen.rect(left, AXIS, width, height);
  pen.clip();
  for (let row = low; row < high; row++) {
    drawRow(pen, row, y(row), rowSize, x);
    if (view.byJob) drawDue(pen, jobs[row], x, y(row), y(row + 1));
  }
  pen.fillStyle = "#27496d";
  if (plan.now) pen.fillRect(x(plan.now) - 1, AXIS, 2, height);
  if (plan.workers.length && !view.byJob) pen.fillRect(left, y(machines.length), width, 1);
  if (view.job !== null && !view.byJob) {
    drawDue(pen, jobs[view.job], x, AXIS, height);
    [pen.strokeStyle, pen.lineWidth] = [INK, 1.2];
    pen.beginPath();
    routes[view.job].slice(1).forEach((operation) => {
      pen.moveTo(x(end[operation - 1]), y(plan.machine[operation - 1] + 0.5));
      pen.lineTo(x(start[operation]), y(plan.machine[operation] + 0.5));
    });
    pen.stroke();
  }
  pen.restore();
  for (let row = low; row < high; row++) {
    pen.fillStyle = view.byJob && jobs[row].late ? RED : INK;
    if (y(row + 0.5) > AXIS) pen.fillText(clipped(pen, rowName(row), left - 10), 6, y(row + 0.5));
  }
  const all = rows().length * rowSize, seen = height - AXIS;
  pen.fillStyle = "#00000040";
  if (target === canvas && all > seen) pen.fillRect(width - 5, AXIS + (top / all) * seen, 4, Math.max((seen / all) * seen, 12));
}

const chartHeight = () => Math.min(AXIS + rows().length * rowHeight(), Math.max(innerHeight * 0.7, 300));
let waiting = false;
function paint() {
  waiting = false;
  const height = chartHeight(), width = Math.min(view.to - view.from, span * 4);
  view.from = Math.min(Math.max(view.from, origin - width / 2), span * 2);
  view.to = view.from + width;
  view.top = Math.max(Math.min(view.top, AXIS + rows().length * rowHeight() - height), 0);
  canvas.style.height = `${height + 2}px`;
  draw(canvas, canvas.clientWidth, height, view.top, rowHeight(), devicePixelRatio);
}
function repaint() {
  if (!waiting) requestAnimationFrame(paint);
  waiting = true;
}
