import { query } from "./api.js";
import { html } from "./dom.js";
import { drawing } from "./drawing.js";
import { count, name, plural } from "./format.js";
import { pathLayout, treeLayout } from "./layout.js";

const maxMembers = 120;
const maxPathEdges = 200;
const largestShown = 8;

// A graph keeps a spanning forest, not its edges, so a component is drawn as its tree. For a large
// one that is the compressed tree of its first members.
async function componentPicture(graph, vertex, signal) {
  const component = await query(graph, { component: { vertex, limit: maxMembers } }, signal);
  if (component.size === 0) return { caption: `${name(vertex, 60)} is not a live vertex.` };
  const members = [...new Set([vertex, ...component.members])];
  const { edges } = await query(graph, { path_tree: { vertices: members } }, signal);
  const shown = component.size > members.length
    ? `How ${count(members.length)} of them are joined; a line may stand for a longer path.`
    : "The lines are its spanning tree.";
  return {
    caption: `The component of ${name(vertex, 40)} has ${plural(component.size, "vertex", "vertices")}. ${shown}`,
    edges, chosen: [vertex], layout: (box) => treeLayout(vertex, edges, box),
  };
}

async function pathPicture(graph, u, v, signal) {
  const path = await query(graph, { path: { u, v } }, signal);
  if (path.edges.length === 0) return { caption: `${name(u, 40)} and ${name(v, 40)} are not connected.` };
  const edges = path.edges.slice(0, maxPathEdges);
  const cut = edges.length < path.edges.length ? ` These are the first ${edges.length}.` : "";
  return {
    caption: `The longest-lasting path from ${name(u, 40)} to ${name(v, 40)} has ${plural(path.edges.length, "edge")}.${cut}`,
    edges, chosen: [u, v], layout: (box) => pathLayout(u, edges, box),
  };
}

function componentButton(component, largest, choose) {
  const bar = html("i");
  bar.style.width = `${(100 * component.size) / largest}%`;
  return html("button", { type: "button", class: "component", click: () => choose(component.id) },
    html("span", {}, name(component.id, 40)), html("b", {}, count(component.size)), bar);
}

/** Draws a vertex's component, or the path between two. These queries search the graph, so they run only when asked for. */
export function explorer(graph, signal) {
  const field = (id, label) => html("input", { id, placeholder: label, "aria-label": label, autocomplete: "off", spellcheck: false });
  const from = field("from", "Vertex");
  const to = field("to", "Path to (optional)");
  const largest = html("div", { id: "largest" });
  const canvas = html("div", { id: "drawing" });
  const caption = html("p", { id: "caption", class: "note", role: "status" });
  let latest = 0;

  // The vertex comes as an argument because a text field drops line breaks, which a name may hold.
  async function draw(u, v) {
    const turn = ++latest;
    caption.textContent = "Drawing…";
    const picture = await (v && v !== u ? pathPicture(graph, u, v, signal) : componentPicture(graph, u, signal))
      .catch((error) => ({ caption: error.message }));
    if (turn !== latest) return;
    caption.textContent = picture.caption;
    canvas.replaceChildren(picture.layout ? drawing(picture, canvas.getBoundingClientRect(), choose) : "");
  }

  function choose(vertex) {
    from.value = vertex;
    to.value = "";
    return draw(vertex);
  }

  async function refresh() {
    try {
      const { components } = await query(graph, { largest: { n: largestShown } }, signal);
      largest.replaceChildren(...components.map((component) => componentButton(component, components[0].size, choose)));
      if (components.length === 0) caption.textContent = "The graph has no live vertices.";
      else if (!from.value) await choose(components[0].id);
    } catch (error) {
      caption.textContent = error.message;
    }
  }

  function submit(event) {
    event.preventDefault();
    if (from.value) draw(from.value, to.value);
    refresh();
  }

  refresh();
  return html("section", { class: "card explorer" },
    html("form", { submit }, html("h3", {}, "Explore"), from, to, html("button", { class: "primary", id: "draw" }, "Draw"),
      html("h3", {}, "Largest components"), largest),
    html("div", { class: "picture" }, canvas, caption));
}
