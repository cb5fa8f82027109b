// The tables.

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

const paperwork = (jobOfItem) => plan.paperwork.map(([name, texts]) => [name, (item) => texts[jobOfItem(item)]]);

const ORDER_KEYS = { Order: "number", Release: "release", Due: "due", Weight: "weight", End: "finish", Lateness: "lateness" };
function showOrders(most = view.rows) {
  const listed = jobs.filter((job) => !view.lit || routes[job.number].some((operation) => view.lit[operation]));
  const [key, sign] = view.sort || (lateJobs ? ["lateness", -1] : ["number", 1]);
  listed.sort((a, b) => (a[key] === null) - (b[key] === null) || sign * (a[key] - b[key]));
  fill($("orders").querySelector("table"), [
    ["Order", (job) => job.name],
    ["Release", (job) => moment(job.release), jobs.some((job) => job.release)],
    ["Due", dueText, hasDue],
    ["Weight", (job) => number(job.weight), jobs.some((job) => job.weight !== 1)],
    ["End", (job) => moment(job.finish)],
    ["Lateness", (job) => duration(job.lateness), hasDue],
    ...paperwork((job) => job.number),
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

function showDelays(most = TABLE_ROWS) {
  const late = jobs.filter((job) => job.late).sort((a, b) => b.lateness - a.lateness);
  const uses = { work: "Work", setup: "Set-up", queue: "Queue", downtime: "Downtime", wait: "Wait", transport: "Transport" };
  $("delays").hidden = !late.length;
  fill($("delays").querySelector("table"), [
    ["Order", (job) => job.name],
    ["Late by", (job) => duration(job.lateness)],
    ["Earliest end", (job) => moment(job.earliest)],
    ["Remark", (job) => (job.earliest > job.due ? "no plan can help" : ""), late.some((job) => job.earliest > job.due)],
    ...Object.entries(uses).map(([use, name]) => [name, (job) => duration(job.spent[use]), late.some((job) => job.spent[use])]),
    ["Longest queue", (job) => job.queue ?? ""],
  ], late.slice(0, most));
}

function showLoads() {
  fill($("loads").querySelector("table"), [
    [plan.workers.length ? "Machine or worker" : "Machine", (row) => holders[row]],
    ["Operations", (row) => number(queues[row].length)],
    ["Work", (row) => duration(plan.loads[row][0])],
    ["Set-up", (row) => duration(plan.loads[row][1]), hasSetups],
    ["Down", (row) => duration(plan.loads[row][2]), hasDowntime],
    ["Load", (row) => `${Math.round(100 * plan.loads[row][3])}%`],
  ], holders.keys());
}

const operationColumns = (operations) => [
  ["Step", stepName],
  ["Machine", (operation) => machines[plan.machine[operation]]],
  ["Start", (operation) => moment(start[operation])],
  ["End", (operation) => moment(end[operation])],
  ["Work", (operation) => duration(plan.work[operation])],
  ["Set-up", (operation) => duration(plan.setup[operation]), hasSetups],
  ["Worker", (operation) => holders[workerRow(operation)] ?? "", !!plan.worker],
  ["Status", (operation) => plan.status[operation], !!plan.status],
  ["Changed", (operation) => (moved.has(operation) ? "moved" : ""), operations.some((operation) => moved.has(operation))],
  ["Parts", (operation) => plan.parts[operation] ?? "", operations.some((operation) => plan.parts[operation])],
];

// A list is filled only when it is opened, since all of them together may be very long.
function showWorkLists() {
  holders.forEach((name, row) => {
    if (!queues[row].length) return;
    const list = $("lists").appendChild(document.createElement("details"));
    list.appendChild(document.createElement("summary")).textContent = row < machines.length ? name : `Worker ${name}`;
    const table = list.appendChild(document.createElement("div")).appendChild(document.createElement("table"));
    const job = (operation) => jobOf[operation];
    const columns = () => [["Order", (operation) => jobs[job(operation)].name], ...operationColumns(queues[row]), ...paperwork(job)];
    list.ontoggle = () => list.open && fill(table, columns(), queues[row]);
  });
}

function showLines(id, lines) {
  $(id).hidden = !lines?.length;
  for (const line of lines ?? []) $(id).querySelector("ul").appendChild(document.createElement("li")).textContent = line;
}

function choose(job) {
  view.job = job === view.job ? null : job;
  $("route").hidden = view.job === null;
  if (view.job !== null) {
    $("route").querySelector("h2").textContent = `Route of ${jobs[job].name}`;
    fill($("route").querySelector("table"), operationColumns(routes[job]), routes[job]);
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
