// The plan, and its times as text.
"use strict";
const $ = (id) => document.getElementById(id);
const plan = JSON.parse($("data").textContent);
const { start, end, first, machines } = plan;
const jobs = plan.jobs.map(([name, release, due, weight, finish, lateness, earliest, spent, queue], number) => ({
  name, release, due, weight, finish, lateness, earliest, spent, queue, number, late: lateness > 0,
  colour: `hsl(${(number * 137.508) % 360} ${48 + (number % 3) * 9}% ${80 - (number % 2) * 8}%)`,
}));
const jobOf = new Int32Array(start.length);
jobs.forEach((_, job) => jobOf.fill(job, first[job], first[job + 1]));
// Work that is done may lie before time 0.
const origin = start.reduce((least, time) => Math.min(least, time), 0);
const span = plan.values.makespan - origin || 1;
const dueDays = new Set(plan.dueDays), moved = new Set(plan.moved);
const holders = [...machines, ...plan.workers];
const workerRow = (operation) => (plan.worker && plan.worker[operation] >= 0 ? machines.length + plan.worker[operation] : null);
const lateJobs = jobs.filter((job) => job.late).length;
const hasDue = jobs.some((job) => job.due !== null);
const hasSetups = plan.setup.some(Boolean);
const hasDowntime = plan.downtime.some((spans) => spans.length);

// A row's operations in order of time, so that those in view are found by bisection.
const queues = holders.map(() => []);
plan.machine.forEach((machine, operation) => {
  if (end[operation] > start[operation]) [machine, workerRow(operation)].forEach((row) => queues[row]?.push(operation));
});
queues.forEach((queue) => queue.sort((a, b) => start[a] - start[b]));
const routes = jobs.map((_, job) => Array.from({ length: first[job + 1] - first[job] }, (_, step) => first[job] + step));

const AXIS = 26, RED = "#c4162a", INK = "#1d2329", DONE = "#c3cbc4", TABLE_ROWS = 500, ROWS_A_PAGE = 26;
const view = { byJob: false, from: origin, to: origin + span * 1.02, top: 0, job: null, lit: null, sort: null, rows: TABLE_ROWS };
const canvas = $("chart");
const rows = () => (view.byJob ? routes : queues);
const rowName = (row) => (view.byJob ? jobs[row].name : holders[row]);
const rowHeight = () => (rows().length > 30 ? 20 : 32);
const stepName = (operation) => (plan.steps ? plan.steps[operation] : operation - first[jobOf[operation]] + 1);

const number = (value) => (value === null ? "" : (+value.toPrecision(12)).toLocaleString("en", { maximumFractionDigits: 6 }));
function moment(time) {
  const date = plan.zero === null || time === null ? null : new Date(Math.round(plan.zero + time * plan.seconds) * 1000);
  if (!date || !(Math.abs(date.getUTCFullYear()) < 9999)) return number(time);
  return `${date.toUTCString().slice(0, 3)} ${date.toISOString().slice(0, 19).replace("T", " ").replace(/:00$/, "")}`;
}

function duration(time) {
  if (!plan.unit || time === null) return number(time);
  const seconds = Math.abs(time * plan.seconds);
  let left = seconds >= 3600 ? Math.round(seconds / 60) * 60 : Math.round(seconds);
  const parts = Object.entries({ d: 86400, h: 3600, min: 60, s: 1 }).flatMap(([name, size]) => {
    const count = Math.floor(left / size);
    left -= count * size;
    return count ? `${count} ${name}` : [];
  });
  return (time < 0 ? "−" : "") + (parts.join(" ") || (time ? `${seconds.toPrecision(2)} s` : "0"));
}

// A due date that was given as a day means that day's end.
const dueText = (job) => (dueDays.has(job.number) && plan.zero !== null ? moment(job.due - 43200 / plan.seconds).slice(0, 14) : moment(job.due));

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
