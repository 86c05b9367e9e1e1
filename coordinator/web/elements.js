// Builds the dashboard's elements. Users' text reaches the page only as text nodes and attribute values.
"use strict";

const [WIDTH, HEIGHT] = [540, 320];
const $ = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const figure = (label, parts, height = HEIGHT) =>
  svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": label }, ...parts);
const note = (text) => html("p", { class: "note" }, text);
const table = (heads, rows) => html("table", {},
  html("tr", {}, ...heads.map((head) => html("th", {}, head))),
  ...rows.map((row) => html("tr", {}, ...row.map((cell) => html("td", {}, cell)))));

// Round values within a range, about five of them.
function ticks(low, high) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 5));
  const tick = unit * [1, 2, 5, 10].find((factor) => (high - low) / (unit * factor) <= 6);
  const first = Math.ceil(low / tick);
  return Array.from({ length: Math.floor(high / tick) - first + 1 }, (_, i) => Number(((first + i) * tick).toPrecision(10)));
}
const scale = (low, high, from, to) => (value) => from + ((to - from) * (value - low)) / (high - low);

const clip = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const count = (n) => n.toLocaleString("en-US");
const percent = (share) => `${Math.round(100 * share)}%`;
function number(x, digits = 6) {
  if (x === null) return "–";
  const plain = x === 0 || (Math.abs(x) >= 1e-3 && Math.abs(x) < 10 ** digits);
  return plain ? x.toPrecision(digits) : x.toExponential(digits - 1);
}
function duration(s) {
  if (s < 1) return `${(1000 * s).toFixed(s < 0.01 ? 1 : 0)} ms`;
  if (s < 120) return `${s.toFixed(s < 10 ? 1 : 0)} s`;
  return s < 7200 ? `${Math.round(s / 60)} min` : `${Math.round(s / 3600)} h`;
}
