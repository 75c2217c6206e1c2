import { html, svg } from "./dom.js";
import { compact, count } from "./format.js";

const shortestSpan = 30_000;
const longestSpan = 300_000;
const margin = { left: 40, right: 8, top: 8, bottom: 20 };

/** The least of 2, 4, 6, 8, 10, 20, ... above value, so that the middle of the axis is whole too. */
function axisTop(value) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(value, 1)));
  return [2, 4, 6, 8, 10].map((step) => step * unit).find((top) => top > value) ?? 20 * unit;
}

/** A line chart of the last minutes. It holds only what this page has seen. */
export class Chart {
  #points = [];
  #unit;
  #plot = svg("svg", { role: "img" });
  #latest = html("strong");

  constructor(id, title, unit) {
    this.#unit = unit;
    this.#plot.setAttribute("aria-label", `${title} over time`);
    this.element = html("div", { class: "card chart", id }, html("div", {}, html("h3", {}, title), this.#latest), this.#plot);
  }

  add(at, value) {
    this.#points = [...this.#points.filter((point) => at - point.at <= longestSpan), { at, value }];
    this.#latest.textContent = count(value) + this.#unit;
    this.#draw(at);
  }

  #draw(now) {
    const { width, height } = this.#plot.getBoundingClientRect();
    const span = Math.max(shortestSpan, now - this.#points[0].at);
    const top = axisTop(Math.max(...this.#points.map((point) => point.value)));
    const right = width - margin.right;
    const x = (at) => right - ((now - at) / span) * (right - margin.left);
    const y = (value) => margin.top + (1 - value / top) * (height - margin.top - margin.bottom);
    const line = this.#points.map((point) => `${x(point.at)},${y(point.value)}`).join(" ");
    this.#plot.replaceChildren(
      ...[0, top / 2, top].flatMap((value) => [
        svg("line", { class: "grid", x1: margin.left, x2: right, y1: y(value), y2: y(value) }),
        svg("text", { x: margin.left - 8, y: y(value) + 4, "text-anchor": "end" }, compact(value)),
      ]),
      svg("text", { x: margin.left, y: height - 3 }, `${Math.round(span / 1000)} s ago`),
      svg("text", { x: right, y: height - 3, "text-anchor": "end" }, "now"),
      svg("polygon", { class: "area", points: `${x(this.#points[0].at)},${y(0)} ${line} ${right},${y(0)}` }),
      svg("polyline", { class: "line", points: line }),
      svg("circle", { class: "tip", cx: right, cy: y(this.#points.at(-1).value), r: 3.5 }),
    );
  }
}
