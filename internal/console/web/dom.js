// Elements are built, never parsed: a string becomes a text node, so a name cannot become markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

/** An HTML element. An attribute whose value is a function is a listener for that event. */
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/** An SVG element, as html. */
export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Replaces the children only if they differ, so that polling does not undo a selection or focus. */
export function update(parent, ...children) {
  const next = fill(parent.cloneNode(false), {}, children);
  if (!next.isEqualNode(parent)) parent.replaceChildren(...next.childNodes);
}

export function tile(id, label, value, note = "", tone = "") {
  return html("div", { class: `card tile ${tone}`, id },
    html("span", { class: "label" }, label), html("strong", {}, value), html("span", { class: "note" }, note));
}

export const byId = (id) => document.getElementById(id);
