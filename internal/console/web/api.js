// The token lives in sessionStorage and travels in a header. There is no cookie that another page
// could make the browser send.
const tokenKey = "spanwin-token";
const patience = 30_000;

export const hasToken = () => sessionStorage.getItem(tokenKey) !== null;
export const setToken = (token) => sessionStorage.setItem(tokenKey, token);
export const forgetToken = () => sessionStorage.removeItem(tokenKey);

/** Calls the node. A refused token also raises "unauthenticated" on window. */
export async function call(path, signal, body) {
  const response = await fetch(path, {
    method: body ? "POST" : "GET",
    body: body && JSON.stringify(body),
    headers: hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(tokenKey)}` } : {},
    signal: AbortSignal.any([signal, AbortSignal.timeout(patience)]),
  }).catch(() => {
    throw new Error("The node does not answer.");
  });
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;
  const message = answer?.message ?? `The node answered with status ${response.status}.`;
  if (response.status === 401) dispatchEvent(new CustomEvent("unauthenticated", { detail: message }));
  throw new Error(message);
}

export const graphPath = (graph) => `v1/graphs/${graph.split("/").map(encodeURIComponent).join("/")}`;
export const query = (graph, question, signal) => call(`${graphPath(graph)}/query`, signal, { query: question });

/** Runs step until signal aborts, resting between runs and while the tab is hidden. Its last error shows in alert. */
export async function poll(signal, milliseconds, alert, step) {
  for (let first = true; !signal.aborted; first = false) {
    if (first || !document.hidden) {
      const failure = await step().then(() => "", (error) => error.message);
      if (!signal.aborted) alert.textContent = failure;
    }
    await new Promise((resolve) => setTimeout(resolve, milliseconds));
  }
}
