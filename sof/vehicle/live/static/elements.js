// What every part of the page builds with.

export const byId = (id) => document.getElementById(id);

// Strings become text nodes, never markup.
export function element(tag, children = [], properties = {}) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Leaves an unchanged list alone, so that it keeps its blinking, its scroll and a finger that is on it.
export function refill(container, data, build) {
  const signature = JSON.stringify(data);
  if (container.signature !== signature) container.replaceChildren(...build());
  container.signature = signature;
}
