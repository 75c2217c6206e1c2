import { call, poll } from "./api.js";
import { byId, html, update } from "./dom.js";
import { count } from "./format.js";

const maxShown = 300;

function graphLink(graph) {
  const href = `#/graphs/${graph.graph}`;
  return html("a", { class: "item", href, "aria-current": href === location.hash },
    html("span", {}, graph.graph.split("/")[1]),
    html("small", {}, graph.state === "active" ? graph.settings.window : graph.state));
}

async function listGraphs(tenant, signal) {
  const graphs = [];
  let after = "";
  do {
    const page = await call(`v1/graphs?${new URLSearchParams({ tenant, after })}`, signal);
    graphs.push(...page.graphs);
    after = page.next;
  } while (after);
  return graphs;
}

export function markCurrent() {
  for (const link of document.querySelectorAll("nav .item")) {
    link.setAttribute("aria-current", link.getAttribute("href") === (location.hash || "#/"));
  }
}

/** Keeps the lists of tenants and of one tenant's graphs current until signal aborts. */
export function runSidebar(me, wanted, signal) {
  const alert = html("p", { class: "error" });
  const list = html("div");
  byId("graphs").replaceChildren(alert, list);
  let tenant = me.tenant || wanted;
  let graphs = [];

  function draw() {
    const text = byId("filter").value.toLowerCase();
    const matching = graphs.filter((graph) => graph.graph.split("/")[1].toLowerCase().includes(text));
    const more = matching.length - maxShown;
    update(list, matching.slice(0, maxShown).map(graphLink),
      more > 0 && html("p", { class: "note" }, `${count(more)} more: use the filter.`),
      matching.length === 0 && html("p", { class: "note" }, graphs.length ? "No graph matches." : "No graphs yet."));
  }

  async function load() {
    const tenants = me.tenant ? [{ tenant }] : (await call("v1/tenants", signal)).tenants;
    if (!tenants.some((t) => t.tenant === tenant)) tenant = (tenants.find((t) => t.graphs > 0) ?? tenants[0]).tenant;
    update(byId("tenant"), tenants.map((t) => html("option", {}, t.tenant)));
    byId("tenant").value = tenant;
    const asked = tenant;
    const found = await listGraphs(asked, signal);
    if (asked !== tenant) return;
    graphs = found;
    draw();
  }

  byId("tenant").disabled = Boolean(me.tenant);
  byId("filter").addEventListener("input", draw, { signal });
  byId("tenant").addEventListener("change", () => {
    tenant = byId("tenant").value;
    load().catch((error) => (alert.textContent = error.message));
  }, { signal });
  poll(signal, 4000, alert, load);
}
