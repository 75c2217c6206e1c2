import { call, poll } from "./api.js";
import { html, tile, update } from "./dom.js";
import { bytes, count, plural } from "./format.js";

const sum = (groups, key) => groups.reduce((total, group) => total + group[key], 0);
const allGroups = (status) => [status.catalog, ...status.groups].filter(Boolean);

function roleOf(group, node) {
  if (group.leader === node.name) return "leader";
  if (group.learners.includes(node.name)) return "learner";
  if (!group.replicas.includes(node.name)) return "";
  return node.up ? "follower" : "down";
}

function summary(status) {
  const { nodes, groups } = status;
  const up = nodes.filter((node) => node.up).length;
  const led = groups.filter((group) => group.leader).length;
  return [
    tile("nodes-up", "Nodes up", `${up} of ${nodes.length}`, up < nodes.length ? `${nodes.length - up} not answering` : "all answering",
      up < nodes.length ? "bad" : "good"),
    tile("groups-led", "Groups with a leader", `${led} of ${groups.length}`,
      status.catalog?.leader ? `catalog led by ${status.catalog.leader}` : "the catalog has no leader",
      led < groups.length || !status.catalog?.leader ? "bad" : "good"),
    tile("graph-count", "Graphs", count(sum(groups, "graphs")), "of all tenants"),
    tile("vertex-count", "Live vertices", count(sum(groups, "vertices")), `${bytes(sum(groups, "bytes"))} as quotas count it`),
  ];
}

function nodeCard(node, groups) {
  const roles = groups.map((group) => roleOf(group, node)).filter(Boolean);
  const state = node.up ? node.state.replace("active", "up") : "down";
  return html("div", { class: "card node" },
    html("div", {}, html("strong", {}, node.name), html("span", { class: `pill ${node.up ? "good" : "bad"}` }, state)),
    html("code", {}, node.addr),
    html("span", { class: "note" }, `leads ${roles.filter((role) => role === "leader").length} of ${plural(roles.length, "group")}`,
      node.version && ` · ${node.version}`));
}

function groupRow(group, status) {
  const isCatalog = group === status.catalog;
  const number = (text) => html("td", { class: "number" }, text);
  return html("tr", {},
    html("th", { scope: "row" }, isCatalog ? "catalog" : `group ${group.id}`, !group.leader && html("span", { class: "pill bad" }, "no leader")),
    status.nodes.map((node) => roleOf(group, node)).map((role) => html("td", {}, role && html("span", { class: `role ${role}` }, role))),
    [count(group.graphs), count(group.vertices), bytes(group.bytes)].map((text) => number(isCatalog ? "" : text)),
    [group.term, group.applied, group.lag].map((n) => number(count(n))));
}

function placement(status) {
  return html("table", {},
    html("thead", {}, html("tr", {}, html("th", {}, "Group"), status.nodes.map((node) => html("th", {}, node.name)),
      ["Graphs", "Vertices", "Memory", "Term", "Applied", "Lag"].map((title) => html("th", { class: "number" }, title)))),
    html("tbody", {}, allGroups(status).map((group) => groupRow(group, status))));
}

/** Nodes, groups and leaders, kept current until signal aborts. */
export function clusterView(signal) {
  const id = html("span", { class: "note" });
  const alert = html("p", { class: "error banner", role: "alert" });
  const tiles = html("section", { class: "tiles" });
  const nodes = html("section", { class: "nodes", id: "nodes" });
  const groups = html("section", { class: "card scrolls", id: "groups" });
  poll(signal, 2000, alert, async () => {
    const status = await call("v1/status", signal);
    update(id, status.cluster_id);
    update(tiles, summary(status));
    update(nodes, status.nodes.map((node) => nodeCard(node, allGroups(status))));
    update(groups, placement(status));
  });
  return [html("header", {}, html("h1", {}, "Cluster"), id), alert, tiles, html("h2", {}, "Nodes"), nodes, html("h2", {}, "Groups"), groups];
}
