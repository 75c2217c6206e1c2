import { svg } from "./dom.js";
import { name, time } from "./format.js";

const labelLength = 18;
const crowd = 30; // in a larger picture, leaves are named only by their tooltips
const letter = { width: 6.4, height: 13 };

// A window expires edges by time, then by sequence number.
const byAge = (a, b) => Date.parse(a.time) - Date.parse(b.time) || a.seq - b.seq;

function edgeTitle(edge) {
  const facts = [edge.seq && `edge ${edge.seq}`, edge.time && time(edge.time), "weight" in edge && `weight ${edge.weight}`];
  return [`${name(edge.u, 60)} – ${name(edge.v, 60)}`, ...facts.filter(Boolean)].join("\n");
}

const overlap = (a, b) => Math.abs(a.x - b.x) < (a.width + b.width) / 2 && Math.abs(a.y - b.y) < (a.height + b.height) / 2;

// Labels as many vertices as have room above or below, those that matter most first.
function labels(vertices, places) {
  const taken = [...places.values()].map((place) => ({ ...place, width: 10, height: 10 }));
  return vertices.flatMap((vertex) => {
    const text = name(vertex, labelLength);
    const { x, y } = places.get(vertex);
    const spot = [-17, 18]
      .map((offset) => ({ x, y: y + offset, width: text.length * letter.width + 6, height: letter.height }))
      .find((box) => !taken.some((other) => overlap(box, other)));
    if (!spot) return [];
    taken.push(spot);
    return svg("text", { x, y: spot.y + 4 }, text);
  });
}

function legend(height) {
  return svg("g", { class: "legend", transform: `translate(16 ${height - 8})` },
    svg("line", { class: "edge oldest", x1: 0, x2: 18, y1: -4, y2: -4 }), svg("text", { x: 26 }, "oldest edge shown"));
}

/** The picture as SVG. Clicking a vertex calls choose with its name. */
export function drawing({ edges, chosen, layout }, box, choose) {
  const places = layout(box);
  const degree = new Map([...places.keys()].map((vertex) => [vertex, 0]));
  for (const end of edges.flatMap(({ u, v }) => [u, v])) degree.set(end, degree.get(end) + 1);
  const isLeaf = (vertex) => degree.get(vertex) === 1 && !chosen.includes(vertex);
  const branches = (vertex) => edges.filter(({ u, v }) => (u === vertex || v === vertex) && !isLeaf(u) && !isLeaf(v)).length;
  const importance = (vertex) => (chosen.includes(vertex) ? edges.length + 1 : branches(vertex));
  const vertices = [...places.keys()].sort((a, b) => importance(b) - importance(a));
  const named = vertices.filter((vertex) => vertices.length <= crowd || !isLeaf(vertex));
  const oldest = edges.filter((edge) => edge.seq).sort(byAge)[0];

  const line = (edge) => {
    const a = places.get(edge.u), b = places.get(edge.v);
    return svg("line", { class: edge === oldest ? "edge oldest" : "edge", x1: a.x, y1: a.y, x2: b.x, y2: b.y }, svg("title", {}, edgeTitle(edge)));
  };
  const dot = (vertex) => {
    const { x, y } = places.get(vertex);
    const isChosen = chosen.includes(vertex);
    const r = isChosen ? 7 : Math.min(8, 2.5 + 1.7 * Math.sqrt(degree.get(vertex)));
    const kind = isChosen ? "chosen" : isLeaf(vertex) ? "leaf" : "";
    return svg("circle", { class: `vertex ${kind}`, cx: x, cy: y, r, click: () => choose(vertex) }, svg("title", {}, name(vertex)));
  };
  return svg("svg", { viewBox: `0 0 ${box.width} ${box.height}`, role: "img", "aria-describedby": "caption" },
    edges.map(line), vertices.map(dot), labels(named, places), oldest && legend(box.height));
}
