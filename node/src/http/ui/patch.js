// Changing what is shown into what should be shown. Nodes that stay are kept, so a refresh takes away neither the focus
// nor a selection.

/** How long a button that ends something cannot be pressed after it has moved. It outlasts a double click. */
const SETTLE_MS = 700;

/** @type {WeakMap<HTMLButtonElement, number>} */
const settling = new WeakMap();

/** @type {(node: Node) => string | undefined} */
const keyOf = (node) => (node instanceof HTMLElement ? node.dataset.key : undefined);

/** @type {(old: Node, fresh: Node) => void} */
const patchNode = (old, fresh) => {
  if (!(old instanceof Element && fresh instanceof Element)) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    // These two say what is happening to a button, which the new one cannot know.
    if (name === "disabled" || name === "aria-busy") continue;
    const value = fresh.getAttribute(name);
    if (value === null) old.removeAttribute(name);
    else if (value !== old.getAttribute(name)) old.setAttribute(name, value);
  }
  if (old instanceof HTMLElement && fresh instanceof HTMLElement) old.onclick = fresh.onclick;
  patchChildren(old, [...fresh.childNodes]);
};

/**
 * A node with a key is matched by that, and any other by its position.
 * @type {(parent: Element, children: Node[]) => void}
 */
const patchChildren = (parent, children) => {
  const olds = [...parent.childNodes];
  const byKey = new Map(olds.map((old) => [keyOf(old), old]));
  const wanted = children.map((fresh, at) => {
    const old = keyOf(fresh) === undefined ? olds[at] : byKey.get(keyOf(fresh));
    if (old?.nodeName !== fresh.nodeName || keyOf(old) !== keyOf(fresh)) return fresh;
    patchNode(old, fresh);
    return old;
  });
  const kept = new Set(wanted);
  for (const old of olds) if (!kept.has(old)) old.remove();
  for (const [at, node] of wanted.entries()) {
    if (parent.childNodes[at] !== node) parent.insertBefore(node, parent.childNodes[at] ?? null);
  }
};

/** @returns {Map<HTMLButtonElement, string>} */
function dangerousButtons() {
  const buttons = /** @type {NodeListOf<HTMLButtonElement>} */ (document.querySelectorAll("main button.danger"));
  const places = new Map();
  for (const button of buttons) {
    const { left, top } = button.getBoundingClientRect();
    places.set(button, `${Math.round(left)},${Math.round(top)}`);
  }
  return places;
}

/**
 * A click is aimed at what was there a moment ago. So a dangerous button that appears or moves is disabled for a moment,
 * and a click that was meant for one row never ends another's session.
 * @type {(parent: Element, children: (Node | string)[]) => void}
 */
export const patch = (parent, children) => {
  const before = dangerousButtons();
  patchChildren(
    parent,
    children.map((child) => (typeof child === "string" ? new Text(child) : child)),
  );
  for (const [button, place] of dangerousButtons()) {
    if (before.get(button) === place) continue;
    button.disabled = true;
    clearTimeout(settling.get(button));
    settling.set(
      button,
      setTimeout(() => (button.disabled = false), SETTLE_MS),
    );
  }
};
