import { call, forgetToken, hasToken, setToken } from "./api.js";
import { clusterView } from "./cluster.js";
import { byId, html } from "./dom.js";
import { graphView } from "./graph.js";
import { markCurrent, runSidebar } from "./sidebar.js";

let session = new AbortController();
let view = new AbortController();
let me = null;

const currentGraph = () => location.hash.match(/^#\/graphs\/([\w.-]+\/[\w.-]+)$/)?.[1];

function route() {
  if (!me) return;
  view.abort();
  view = new AbortController();
  const graph = currentGraph();
  document.title = graph ? `${graph} · Spanwin` : "Spanwin";
  markCurrent();
  if (graph) byId("view").replaceChildren(...graphView(graph, view.signal));
  else if (me.role === "admin") byId("view").replaceChildren(...clusterView(view.signal));
  else byId("view").replaceChildren(html("p", { class: "empty" }, "Choose a graph."));
}

function showSignIn(message) {
  session.abort();
  view.abort();
  me = null;
  byId("sign-in-error").textContent = message;
  forgetToken();
  for (const id of ["view", "graphs", "tenant"]) byId(id).replaceChildren();
  byId("app").hidden = true;
  byId("sign-in").hidden = false;
  byId("token").focus();
}

async function start() {
  session = new AbortController();
  try {
    me = await call("whoami", session.signal);
  } catch (error) {
    if (!session.signal.aborted) showSignIn(error.message);
    return;
  }
  byId("sign-in").hidden = true;
  byId("app").hidden = false;
  byId("cluster-link").hidden = me.role !== "admin";
  byId("sign-out").hidden = !me.tokens;
  byId("session").textContent = me.tokens ? `${me.node} · ${me.role}` : `${me.node} · no tokens`;
  runSidebar(me, currentGraph()?.split("/")[0], session.signal);
  route();
}

addEventListener("hashchange", route);
addEventListener("unauthenticated", (event) => showSignIn(hasToken() ? event.detail : ""));
byId("sign-out").addEventListener("click", () => showSignIn(""));
byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  const token = byId("token").value.trim();
  byId("token").value = "";
  if (!/^[!-~]+$/.test(token)) return showSignIn("A token is printable ASCII without spaces.");
  setToken(token);
  start();
});
start();
