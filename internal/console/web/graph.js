import { call, graphPath, poll, query } from "./api.js";
import { Chart } from "./chart.js";
import { html, tile, update } from "./dom.js";
import { explorer } from "./explorer.js";
import { bytes, count } from "./format.js";

// The monitors whose verdicts cost nothing to ask for.
const verdicts = {
  bipartite: (answer) => (answer.bipartite ? "bipartite" : "not bipartite"),
  cycle: (answer) => (answer.has_cycle ? "has a cycle" : "no cycle"),
};

function chips(info, found) {
  const { window, monitors, multigraph, keep_vertices: keepVertices, clock } = info.settings;
  const settings = [window, ...monitors.filter((monitor) => !Object.hasOwn(verdicts, monitor)), multigraph && "multigraph",
    keepVertices && "keeps vertices", clock === "wall" && "wall clock", `group ${info.group}`, info.state !== "active" && info.state];
  return [
    ...settings.filter(Boolean).map((text) => html("span", { class: "pill" }, text)),
    ...found.map((text) => html("span", { class: "pill verdict" }, text)),
  ];
}

function summary(info) {
  return [
    tile("components", "Components", count(info.components), ["empty", "all connected"][info.components] ?? "not connected"),
    tile("vertices", "Live vertices", count(info.vertices), `${bytes(info.bytes)} of memory`),
    tile("accepted", "Edges accepted", count(info.accepted), `${count(info.late)} late`),
    info.watermark && tile("watermark", "Watermark", info.watermark.slice(11, 19), `${info.watermark.slice(0, 10)} UTC`),
  ];
}

/** One graph's counters, charts and drawings, kept current until signal aborts. */
export function graphView(graph, signal) {
  const [tenant, name] = graph.split("/");
  const pills = html("div", { class: "pills" });
  const alert = html("p", { class: "error banner", role: "alert" });
  const tiles = html("section", { class: "tiles" });
  const components = new Chart("components-chart", "Components", "");
  const rate = new Chart("rate-chart", "Ingest rate", " edges/s");
  let last = null;

  poll(signal, 1000, alert, async () => {
    const info = await call(graphPath(graph), signal);
    const now = performance.now();
    components.add(now, info.components);
    if (last?.id === info.id) rate.add(now, ((info.accepted - last.accepted) * 1000) / (now - last.now));
    last = { id: info.id, accepted: info.accepted, now };
    update(tiles, summary(info));
    const asked = info.settings.monitors.filter((monitor) => Object.hasOwn(verdicts, monitor));
    const found = await Promise.all(asked.map((monitor) => query(graph, { [monitor]: {} }, signal).then(verdicts[monitor])));
    update(pills, chips(info, found));
  });

  return [
    html("header", {}, html("h1", {}, html("span", { class: "tenant" }, `${tenant}/`), name), pills),
    alert, tiles, html("section", { class: "charts" }, components.element, rate.element), explorer(graph, signal),
  ];
}
