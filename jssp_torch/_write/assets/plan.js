"use strict";
const $ = (id) => document.getElementById(id);
const plan = JSON.parse($("data").textContent);
const { start, end, first, machines } = plan;
const jobs = plan.jobs.map(([name, release, due, weight, finish, lateness], number) => ({
  name, release, due, weight, finish, lateness, number, late: lateness > 0,
  colour: `hsl(${(number * 137.508) % 360} ${48 + (number % 3) * 9}% ${80 - (number % 2) * 8}%)`,
}));
const jobOf = new Int32Array(start.length);
jobs.forEach((_, job) => jobOf.fill(job, first[job], first[job + 1]));
const span = plan.values.makespan || 1;
const lateJobs = jobs.filter((job) => job.late).length;
const hasDue = jobs.some((job) => job.due !== null);
const hasSetups = plan.setup.some(Boolean);
const hasDowntime = plan.downtime.some((spans) => spans.length);

// A row's operations in order of time, so that those in view are found by bisection.
const queues = machines.map(() => []);
plan.machine.forEach((machine, operation) => end[operation] > start[operation] && queues[machine].push(operation));
queues.forEach((queue) => queue.sort((a, b) => start[a] - start[b]));
const routes = jobs.map((_, job) => Array.from({ length: first[job + 1] - first[job] }, (_, step) => first[job] + step));

const AXIS = 26, RED = "#c4162a", INK = "#1d2329", TABLE_ROWS = 500, ROWS_A_PAGE = 26;
const view = { byJob: false, from: 0, to: span * 1.02, top: 0, job: null, lit: null, sort: null, rows: TABLE_ROWS };
const canvas = $("chart");
const rows = () => (view.byJob ? routes : queues);
const rowName = (row) => (view.byJob ? jobs[row].name : machines[row]);
const rowHeight = () => (rows().length > 30 ? 20 : 32);
const stepName = (operation) => (plan.steps ? plan.steps[operation] : operation - first[jobOf[operation]] + 1);

// ---- Times as text

const number = (value) => (value === null ? "" : (+value.toPrecision(12)).toLocaleString("en", { maximumFractionDigits: 6 }));
function moment(time) {
  const date = plan.zero === null || time === null ? null : new Date(Math.round(plan.zero + time * plan.seconds) * 1000);
  if (!date || !(Math.abs(date.getUTCFullYear()) < 9999)) return number(time);
  return `${date.toUTCString().slice(0, 3)} ${date.toISOString().slice(0, 19).replace("T", " ").replace(/:00$/, "")}`;
}

function* ticks(pixels) {
  const least = ((view.to - view.from) * 100) / pixels;
  const decimal = (x) => [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(x))).find((step) => step >= x);
  let step = decimal(least), offset = 0, text = number;
  if (plan.zero !== null) {
    const minutes = [1, 5, 15, 30, 60, 120, 240, 360, 720, 1440, 2880].find((m) => m * 60 >= least * plan.seconds);
    const seconds = minutes ? minutes * 60 : 604800 * Math.ceil(decimal((least * plan.seconds) / 604800));
    // Weeks begin on Mondays, and 1970 began on a Thursday.
    [step, offset] = [seconds / plan.seconds, -((plan.zero + 3 * 86400) % seconds) / plan.seconds];
    text = (time) => {
      const full = moment(time);
      return full.endsWith(" 00:00") ? full.slice(0, 14) : full.length !== 20 ? full : `${full.slice(0, 3)} ${full.slice(15)}`;
    };
  }
  for (let n = Math.ceil((view.from - offset) / step), left = 200; offset + n * step <= view.to && left--; n++) {
    yield [offset + n * step, text(offset + n * step)];
  }
}

// ---- The chart

function firstEndingAfter(operations, time) {
  let low = 0, high = operations.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (end[operations[middle]] < time) low = middle + 1; else high = middle;
  }
  return low;
}

const margin = () => Math.min(190, 22 + 7 * rows().reduce((most, _, row) => Math.max(most, rowName(row).length), 2));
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
    if (setup && !view.byJob && x(setup[1]) - x(setup[0]) > 0.5) {
      pen.fillStyle = "#4b5560";
      pen.fillRect(...box(...setup, height * 0.34));
      if (setup[1] - setup[0] > plan.setup[operation] * 1.000001) downtime(machine, ...setup, 4);
    }
    pen.fillStyle = job.colour;
    pen.fillRect(...bar);
    if (end[operation] - start[operation] > plan.work[operation] * 1.000001) downtime(machine, start[operation], end[operation], 4);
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
  view.from = Math.min(Math.max(view.from, -width / 2), span * 2);
  view.to = view.from + width;
  view.top = Math.max(Math.min(view.top, AXIS + rows().length * rowHeight() - height), 0);
  canvas.style.height = `${height + 2}px`;
  draw(canvas, canvas.clientWidth, height, view.top, rowHeight(), devicePixelRatio);
}
function repaint() {
  if (!waiting) requestAnimationFrame(paint);
  waiting = true;
}

// ---- Tables

function fill(table, columns, items, mark = () => {}) {
  const shown = columns.filter(([, , wanted = true]) => wanted);
  table.replaceChildren();
  const head = table.createTHead().insertRow(), body = document.createElement("tbody");
  shown.forEach(([name]) => (head.appendChild(document.createElement("th")).textContent = name));
  for (const item of items) {
    const line = body.appendChild(document.createElement("tr"));
    shown.forEach(([, text]) => (line.appendChild(document.createElement("td")).textContent = text(item)));
    mark(line, item);
  }
  table.append(body);
}

const ORDER_KEYS = { Order: "number", Release: "release", Due: "due", Weight: "weight", End: "finish", Lateness: "lateness" };
function showOrders(most = view.rows) {
  const listed = jobs.filter((job) => !view.lit || routes[job.number].some((operation) => view.lit[operation]));
  const [key, sign] = view.sort || (lateJobs ? ["lateness", -1] : ["number", 1]);
  listed.sort((a, b) => (a[key] === null) - (b[key] === null) || sign * (a[key] - b[key]));
  fill($("orders").querySelector("table"), [
    ["Order", (job) => job.name],
    ["Release", (job) => moment(job.release), jobs.some((job) => job.release)],
    ["Due", (job) => moment(job.due), hasDue],
    ["Weight", (job) => number(job.weight), jobs.some((job) => job.weight !== 1)],
    ["End", (job) => moment(job.finish)],
    ["Lateness", (job) => number(job.lateness), hasDue],
  ], listed.slice(0, most), (line, job) => {
    line.dataset.job = job.number;
    line.classList.toggle("late", job.late);
    line.classList.toggle("chosen", job.number === view.job);
  });
  $("more").hidden = listed.length <= most;
  $("more").textContent = `Show more of ${number(listed.length)}`;
  $("found").textContent = view.lit ? `${number(listed.length)} of ${number(jobs.length)} jobs` : "";
  return listed;
}

function showLoads() {
  const sum = (values, machine) => queues[machine].reduce((total, operation) => total + values[operation], 0);
  const down = (machine) => plan.downtime[machine].reduce((total, time, at) => total + Math.min(time, span) * (at % 2 ? 1 : -1), 0);
  fill($("loads").querySelector("table"), [
    ["Machine", (machine) => machines[machine]],
    ["Operations", (machine) => number(queues[machine].length)],
    ["Work", (machine) => number(sum(plan.work, machine))],
    ["Set-up", (machine) => number(sum(plan.setup, machine)), hasSetups],
    ["Down", (machine) => number(down(machine)), hasDowntime],
    ["Load", (machine) => `${Math.round((100 * (sum(plan.work, machine) + sum(plan.setup, machine))) / (span - down(machine) || 1))}%`],
  ], machines.keys());
}

function choose(job) {
  view.job = job === view.job ? null : job;
  $("route").hidden = view.job === null;
  if (view.job !== null) {
    $("route").querySelector("h2").textContent = `Route of ${jobs[job].name}`;
    fill($("route").querySelector("table"), [
      ["Step", stepName],
      ["Machine", (operation) => machines[plan.machine[operation]]],
      ["Start", (operation) => moment(start[operation])],
      ["End", (operation) => moment(end[operation])],
      ["Work", (operation) => number(plan.work[operation])],
      ["Set-up", (operation) => number(plan.setup[operation]), hasSetups],
    ], routes[job]);
  }
  showOrders();
  repaint();
}

function reveal(job) {
  const from = start[first[job]], to = end[first[job + 1] - 1], width = Math.max(view.to - view.from, (to - from) * 1.2);
  if (from < view.from || to > view.to) [view.from, view.to] = [(from + to - width) / 2, (from + to + width) / 2];
  const y = (view.byJob ? job : plan.machine[first[job]]) * rowHeight();
  if (y < view.top || y > view.top + chartHeight() - AXIS - rowHeight()) view.top = y - chartHeight() / 3;
}

// ---- What the reader does

function filter() {
  const words = $("search").value.trim().toLowerCase(), onlyLate = $("late").checked;
  const has = (name) => name.toLowerCase().includes(words);
  const byJob = jobs.map((job) => has(job.name)), byMachine = machines.map(has);
  view.lit = words || onlyLate ? plan.machine.map((machine, operation) => {
    const job = jobOf[operation];
    return (!onlyLate || jobs[job].late) && (byJob[job] || byMachine[machine] || (!!plan.families && has(plan.families[operation])));
  }) : null;
  if (view.job !== null) choose(view.job);
  const listed = showOrders();
  if (view.lit && listed.length) reveal(listed[0].number);
  repaint();
}

function pointed(event) {
  const time = view.from + ((event.offsetX - margin()) * (view.to - view.from)) / (canvas.clientWidth - margin());
  const row = Math.floor((event.offsetY - AXIS + view.top) / rowHeight());
  const operations = (event.offsetY > AXIS && event.offsetX > margin() && rows()[row]) || [];
  const pixel = (view.to - view.from) / canvas.clientWidth;
  const exact = operations[firstEndingAfter(operations, time)], near = operations[firstEndingAfter(operations, time - pixel)];
  const begins = (operation) => ((!view.byJob && plan.setupSpans[operation]) || [start[operation]])[0];
  return { time, operation: begins(exact) <= time ? exact : begins(near) <= time + pixel ? near : undefined };
}

function details(operation) {
  const job = jobs[jobOf[operation]], unit = plan.unit ? ` ${plan.unit}` : "", setup = plan.setup[operation];
  return [
    `${job.name}, step ${stepName(operation)}`,
    machines[plan.machine[operation]] + (plan.families?.[operation] ? `, family ${plan.families[operation]}` : ""),
    `${moment(start[operation])} to ${moment(end[operation])}`,
    `work ${number(plan.work[operation])}${unit}${setup ? `, set-up ${number(setup)}` : ""}`,
    job.due === null ? "" : `due ${moment(job.due)}: ${job.late ? `${number(job.lateness)}${unit} late` : "on time"}`,
  ].join("\n").trim();
}

function zoom(factor, time = (view.from + view.to) / 2) {
  const width = view.to - view.from, by = Math.min(Math.max(width * factor, span * 1e-7), span * 4) / width;
  [view.from, view.to] = [time - (time - view.from) * by, time + (view.to - time) * by];
  repaint();
}

function pan(across, down) {
  const time = (across * (view.to - view.from)) / (canvas.clientWidth - margin());
  [view.from, view.to, view.top] = [view.from + time, view.to + time, view.top + down];
  repaint();
}

let drag = null;
canvas.onpointerdown = (event) => {
  drag = { x: event.clientX, y: event.clientY, moved: 0 };
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = (event) => {
  const tip = $("tip"), { operation } = drag ? {} : pointed(event);
  if (drag) {
    const across = drag.x - event.clientX, down = drag.y - event.clientY;
    drag = { x: event.clientX, y: event.clientY, moved: drag.moved + Math.abs(across) + Math.abs(down) };
    pan(across, down);
  }
  tip.hidden = operation === undefined;
  if (tip.hidden) return;
  tip.textContent = details(operation);
  tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
  tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
};
canvas.onpointerup = (event) => {
  const { operation } = pointed(event);
  if (drag && drag.moved < 5) choose(operation === undefined ? view.job : jobOf[operation]);
  drag = null;
};
canvas.onpointercancel = canvas.onpointerleave = () => ([drag, $("tip").hidden] = [null, true]);
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  const down = event.deltaY * (event.deltaMode ? 30 : 1);
  if (event.offsetX < margin() || event.shiftKey) pan(0, down || event.deltaX);
  else if (Math.abs(event.deltaX) > Math.abs(down)) pan(event.deltaX, 0);
  else zoom(Math.exp(down / 500), pointed(event).time);
}, { passive: false });
canvas.onkeydown = (event) => {
  const action = {
    ArrowLeft: () => pan(-80, 0), ArrowRight: () => pan(80, 0), ArrowUp: () => pan(0, -60), ArrowDown: () => pan(0, 60),
    "+": () => zoom(0.6), "-": () => zoom(1 / 0.6), Escape: () => choose(view.job),
  }[event.key];
  if (!action || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  action();
};
for (const id of ["by-machine", "by-job"]) {
  $(id).onclick = () => {
    [view.byJob, view.top] = [id === "by-job", 0];
    $("by-job").setAttribute("aria-pressed", view.byJob);
    $("by-machine").setAttribute("aria-pressed", !view.byJob);
    if (view.job !== null) reveal(view.job);
    repaint();
  };
}
$("zoom-in").onclick = () => zoom(0.5);
$("zoom-out").onclick = () => zoom(2);
$("fit").onclick = () => {
  [view.from, view.to] = [0, span * 1.02];
  repaint();
};
$("search").oninput = $("late").onchange = filter;
$("more").onclick = () => showOrders((view.rows *= 4));
$("orders").onclick = (event) => {
  const job = event.target.closest("tr")?.dataset.job, key = event.target.tagName === "TH" && ORDER_KEYS[event.target.textContent];
  if (job !== undefined) {
    reveal(+job);
    choose(+job);
    canvas.scrollIntoView({ block: "nearest" });
  } else if (key) {
    view.sort = [key, view.sort?.[0] === key ? -view.sort[1] : 1];
    showOrders();
  }
};
addEventListener("resize", repaint);

// Paper cannot scroll, so it gets every row of the time in view, a page at a time, and every order.
addEventListener("beforeprint", () => {
  const pages = Array.from({ length: Math.ceil(rows().length / ROWS_A_PAGE) }, (_, page) => {
    const sheet = document.createElement("canvas"), count = Math.min(rows().length - page * ROWS_A_PAGE, ROWS_A_PAGE);
    const size = rows().length > 16 ? 24 : 36;
    draw(sheet, 1300, AXIS + count * size, page * ROWS_A_PAGE * size, size, rows().length > 500 ? 1 : 2);
    return sheet;
  });
  $("paper").replaceChildren(...pages);
  showOrders(Infinity);
});
addEventListener("afterprint", () => {
  $("paper").replaceChildren();
  showOrders();
});

const values = Object.entries(plan.values).filter(([name]) => name === "makespan" || name === "tardiness" || name === plan.objective);
$("summary").textContent = [
  `${number(jobs.length)} jobs, ${number(start.length)} operations, ${number(machines.length)} machines`,
  ...values.map(([name, value]) => `${name} ${number(value)}`),
  hasDue ? `${lateJobs} late` : "",
  plan.zero === null ? "" : `${moment(0)} to ${moment(plan.values.makespan)}`,
  plan.unit ? `times in ${plan.unit}` : "",
].filter(Boolean).join(" · ");
const present = { "late-switch": hasDue, "key-late": lateJobs, "key-due": hasDue, "key-setup": hasSetups, "key-down": hasDowntime };
Object.entries(present).forEach(([id, found]) => ($(id).hidden = !found));
showOrders();
showLoads();
paint();
