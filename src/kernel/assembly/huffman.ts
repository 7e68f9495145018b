// Huffman codes as deflate wants them. Counts and codes are arrays of u32, and lengths of u8.

const MAX_SYMBOLS: usize = 288;
const MAX_BITS: usize = 15;
const SYMBOL_BITS: u32 = 9;

// Offsets in `work`.
const LEAVES: usize = 0;
const NODES: usize = LEAVES + 4 * (MAX_SYMBOLS + 1);
const TALLY: usize = NODES + 4 * MAX_SYMBOLS;

/** Bytes of `work` for either function. */
export const HUFFMAN_WORK: usize = TALLY + 4 * MAX_SYMBOLS;

/** Item `index` of an array of u32. @inline */
export function item(array: usize, index: usize): u32 {
  return load<u32>(array + 4 * index);
}

/** @inline */
export function setItem(array: usize, index: usize, value: u32): void {
  store<u32>(array + 4 * index, value);
}

/** Adds to an item, and returns what it was. @inline */
export function addToItem(array: usize, index: usize, amount: u32): u32 {
  const before = item(array, index);
  setItem(array, index, before + amount);
  return before;
}

/** Lists the symbols in use, rarest first, each with its count in the bits above it. Returns how many there are. */
function sortLeaves(leaves: usize, counts: usize, symbols: usize, tally: usize): usize {
  // Buckets order all the small counts, which leaves few for the insertion sort to move.
  const top = u32(symbols - 1);
  memory.fill(tally, 0, 4 * symbols);
  for (let symbol: usize = 0; symbol < symbols; symbol++) addToItem(tally, min(item(counts, symbol), top), 1);
  let used: u32 = 0;
  for (let bucket: usize = 1; bucket < symbols; bucket++) {
    const size = item(tally, bucket);
    setItem(tally, bucket, used);
    used += size;
  }
  for (let symbol: u32 = 0; symbol <= top; symbol++) {
    const count = item(counts, symbol);
    if (count) setItem(leaves, addToItem(tally, min(count, top), 1), (count << SYMBOL_BITS) | symbol);
  }
  for (let next: u32 = 1; next < used; next++) {
    const leaf = item(leaves, next);
    let at = next;
    for (; at > 0 && item(leaves, at - 1) > leaf; at--) setItem(leaves, at, item(leaves, at - 1));
    setItem(leaves, at, leaf);
  }
  return used;
}

/** Tallies how many of two or more sorted leaves lie at each depth of their tree, which is cut off at `limit`. */
function tallyDepths(tally: usize, leaves: usize, used: usize, limit: usize, nodes: usize): void {
  // Nodes are made in order of weight, so the lightest is at the front of one of two queues, which both end in
  // a weight too great to be taken. Once a node has a parent, it holds that in place of its weight.
  setItem(leaves, used, u32.MAX_VALUE);
  let leaf: usize = 0;
  let node: usize = 0;
  const root = used - 2;
  for (let made: usize = 0; made <= root; made++) {
    setItem(nodes, made, u32.MAX_VALUE);
    let weight: u32 = 0;
    for (let child = 0; child < 2; child++) {
      const leafWeight = item(leaves, leaf) >> SYMBOL_BITS;
      const nodeWeight = item(nodes, node);
      const takesNode = nodeWeight < leafWeight;
      weight += min(leafWeight, nodeWeight);
      setItem(nodes, node, select<u32>(u32(made), nodeWeight, takesNode));
      node += usize(takesNode);
      leaf += usize(!takesNode);
    }
    setItem(nodes, made, weight);
  }

  // From the root down, each node turns a leaf at its depth into two below. At the limit, a higher leaf is split.
  memory.fill(tally, 0, 4 * (MAX_BITS + 1));
  setItem(tally, 1, 2);
  setItem(nodes, root, 0);
  for (let at = root; at-- > 0; ) {
    let depth = usize(item(nodes, item(nodes, at))) + 1;
    setItem(nodes, at, u32(depth));
    if (depth >= limit) {
      depth = limit - 1;
      while (!item(tally, depth)) depth--;
    }
    addToItem(tally, depth, u32(-1));
    addToItem(tally, depth + 1, 2);
  }
}

/** Sets the lengths, none over `limit`, of a complete code for the symbols whose count is not 0. */
export function chooseLengths(
  lengths: usize,
  counts: usize,
  symbols: usize,
  limit: usize,
  work: usize,
): void {
  const leaves = work + LEAVES;
  const tally = work + TALLY;
  const symbolMask: u32 = (1 << SYMBOL_BITS) - 1;
  const used = sortLeaves(leaves, counts, symbols, tally);
  memory.fill(lengths, 0, symbols);
  if (used < 2) {
    // Some decoders refuse a code of fewer than two symbols.
    store<u8>(lengths, 1);
    const other: u32 = used ? item(leaves, 0) & symbolMask : 0;
    store<u8>(lengths + max<u32>(other, 1), 1);
    return;
  }
  tallyDepths(tally, leaves, used, limit, work + NODES);
  let leaf: usize = 0;
  for (let bits = limit; bits > 0; bits--) {
    for (let left = item(tally, bits); left > 0; left--) {
      store<u8>(lengths + (item(leaves, leaf++) & symbolMask), bits);
    }
  }
}

/** The low 16 bits in the opposite order. @inline */
function reversed(value: u32): u32 {
  let bits = ((value & 0x5555) << 1) | ((value >> 1) & 0x5555);
  bits = ((bits & 0x3333) << 2) | ((bits >> 2) & 0x3333);
  bits = ((bits & 0x0f0f) << 4) | ((bits >> 4) & 0x0f0f);
  return ((bits & 0xff) << 8) | (bits >> 8);
}

/** Sets the canonical code for these lengths. A code is its length in the low byte, then its bits, first one lowest. */
export function assignCodes(codes: usize, lengths: usize, symbols: usize, work: usize): void {
  const next = work + TALLY;
  memory.fill(next, 0, 4 * (MAX_BITS + 1));
  for (let symbol: usize = 0; symbol < symbols; symbol++) addToItem(next, load<u8>(lengths + symbol), 1);
  let first: u32 = 0;
  for (let bits: usize = 1; bits <= MAX_BITS; bits++) {
    const count = item(next, bits);
    setItem(next, bits, first);
    first = (first + count) << 1;
  }
  for (let symbol: usize = 0; symbol < symbols; symbol++) {
    const bits = u32(load<u8>(lengths + symbol));
    setItem(codes, symbol, bits ? ((reversed(addToItem(next, bits, 1)) >> (16 - bits)) << 8) | bits : 0);
  }
}
