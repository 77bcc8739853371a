import assert from "node:assert";
import { copier } from "../support/copying.js";
import { SEED, randomFrom, range } from "../support/index.js";

/** Links the objects mostly in a chain, so that it runs deep, and now and then to anywhere. */
function randomGraph({ below, pick }) {
  const kinds = [() => ({}), () => ({}), () => [], () => new Map(), () => new Set()];
  const nodes = range(1 + below(300)).map(() => (below(40) === 0 ? new Error("x") : pick(kinds)()));
  const leaf = () => pick([below(99), below(99) / 7, pick(["a", "é", "€"]).repeat(below(300)), [below(9), 0.5], null]);
  for (const [index, node] of nodes.entries()) {
    const parts = [leaf(), nodes[index + 1], below(8) === 0 ? pick(nodes) : leaf()];
    // A field that is written far, taken back, and then written in part.
    if (node instanceof Error) Object.assign(node, { dropped: [pick(nodes), parts, Symbol()] });
    if (node instanceof Map) node.set(parts[0], parts[1]).set(parts[2], index);
    else if (node instanceof Set) parts.forEach((part) => node.add(part));
    else if (Array.isArray(node)) node.push(...parts);
    else parts.forEach((part, place) => (node[`${pick(["k", "q"])}${place}`] = part));
  }
  return nodes[0];
}

/** A list of the objects, in which each refers to the others by position. */
function flatten(root) {
  const positions = new Map([[root, 0]]);
  const refer = (part) => {
    if (typeof part !== "object" || part === null) return part;
    if (!positions.has(part)) positions.set(part, positions.size);
    return { position: positions.get(part) };
  };
  return Array.from(positions.keys(), (node) => {
    const entries = node instanceof Map || node instanceof Set ? [...node.entries()] : Object.entries(node);
    return [node.constructor.name, entries.filter(([key]) => key !== "dropped").map((entry) => entry.map(refer))];
  });
}

describe("graphs of objects", () => {
  it(`arrive with every link in place (seed ${SEED})`, () => {
    const { copy } = copier();
    const random = randomFrom(SEED);
    for (let round = 0; round < 80; round++) {
      const graph = randomGraph(random);
      assert.deepStrictEqual(flatten(copy(graph)), flatten(graph));
    }
  });
});
