// What the reader does, and the first drawing.

function filter() {
  const words = $("search").value.trim().toLowerCase(), onlyLate = $("late").checked;
  const has = (name) => name.toLowerCase().includes(words);
  const byJob = jobs.map((job) => has(job.name)), byHolder = holders.map(has);
  view.lit = words || onlyLate ? plan.machine.map((machine, operation) => {
    const job = jobOf[operation];
    return (!onlyLate || jobs[job].late) && (byJob[job] || byHolder[machine] || byHolder[workerRow(operation)] || (!!plan.families && has(plan.families[operation])));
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
  const job = jobs[jobOf[operation]], setup = plan.setup[operation], worker = holders[workerRow(operation)];
  return [
    `${job.name}, step ${stepName(operation)}${plan.status ? `, ${plan.status[operation]}` : ""}`,
    [machines[plan.machine[operation]], worker, plan.families?.[operation] && `family ${plan.families[operation]}`].filter(Boolean).join(", "),
    `${moment(start[operation])} to ${moment(end[operation])}`,
    `work ${duration(plan.work[operation])}${setup ? `, set-up ${duration(setup)}` : ""}`,
    plan.parts[operation] && `parts: ${plan.parts[operation]}`,
    job.due !== null && `due ${dueText(job)}: ${job.late ? `${duration(job.lateness)} late` : "on time"}`,
  ].filter(Boolean).join("\n");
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
  [view.from, view.to] = [origin, origin + span * 1.02];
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
  showDelays(Infinity);
});
addEventListener("afterprint", () => {
  $("paper").replaceChildren();
  showOrders();
});

const values = Object.entries(plan.values).filter(([name]) => name === "makespan" || name === "tardiness" || name === plan.objective);
$("summary").textContent = [
  `${number(jobs.length)} jobs, ${number(start.length)} operations, ${number(machines.length)} machines${plan.workers.length ? `, ${plan.workers.length} workers` : ""}`,
  ...values.map(([name, value]) => `${name} ${name === "late-jobs" ? number(value) : duration(value)}`),
  hasDue ? `${lateJobs} late` : "",
  plan.zero === null ? "" : `${moment(0)} to ${moment(plan.values.makespan)}`,
  plan.unit && plan.zero === null ? `times in ${plan.unit}` : "",
  plan.now ? `replanned at ${moment(plan.now)}` : "",
  plan.warnings.length ? `${plan.warnings.length} warning${plan.warnings.length > 1 ? "s" : ""} below` : "",
].filter(Boolean).join(" · ");
const present = { "late-switch": hasDue, "key-late": lateJobs, "key-due": hasDue, "key-setup": hasSetups, "key-down": hasDowntime, "key-done": plan.status };
Object.entries(present).forEach(([id, found]) => ($(id).hidden = !found));
showOrders();
showDelays();
showLoads();
showWorkLists();
showLines("changes", plan.changes && (plan.changes.length ? plan.changes : ["Nothing has changed."]));
showLines("warnings", plan.warnings);
showLines("read", plan.read);
paint();
