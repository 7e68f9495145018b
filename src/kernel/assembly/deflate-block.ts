// Deflate's blocks, RFC 1951. A match finder lists tokens; this writes them in whichever form is shortest.
import { addToItem, assignCodes, chooseLengths, HUFFMAN_WORK, item, setItem } from "./huffman";

export const MIN_MATCH: usize = 3;
export const MAX_MATCH: usize = 258;
/** Tokens after which a block should end, as in zlib. There is room for `MAX_MATCH` more. */
export const BLOCK_TOKENS: usize = 16383;

const END_OF_BLOCK: usize = 256;
const FIRST_LENGTH: usize = 257;
/** The symbols for literals, the end and lengths. The last two are never used, but shape the fixed code. */
const MAIN_SYMBOLS: usize = 288;
const DISTANCE_SYMBOLS: usize = 30;
const SYMBOLS: usize = MAIN_SYMBOLS + DISTANCE_SYMBOLS;
/** The symbols in which a block's header gives the lengths of the other two codes. */
const HEADER_SYMBOLS: usize = 19;
const REPEAT: u32 = 16;
const FEW_ZEROS: u32 = 17;
const MANY_ZEROS: u32 = 18;
const MAX_STORED: usize = 65535;
/** Bits are written eight bytes at a time. */
const OVERRUN: usize = 8;

// Offsets in `work`. Counts, lengths and codes each list the main symbols, then the distances, then the header's.
const ALL_SYMBOLS: usize = 340;
const COUNTS: usize = 0;
const CODES: usize = COUNTS + 4 * ALL_SYMBOLS;
const LENGTHS: usize = CODES + 4 * ALL_SYMBOLS;
const SENT_LENGTHS: usize = LENGTHS + ALL_SYMBOLS;
const HEADER_TOKENS: usize = SENT_LENGTHS + ALL_SYMBOLS;
const TOKEN_CODES: usize = HEADER_TOKENS + 4 * ALL_SYMBOLS;
const DISTANCE_CODES: usize = TOKEN_CODES + 4 * 512;
const HUFFMAN: usize = DISTANCE_CODES + 8 * 32;
/**
 * Where the tokens start. A token's low 9 bits are a literal, or 256 plus a length's excess over `MIN_MATCH`.
 * The next 5 are 0 for a literal, or 1 plus a distance symbol, and the rest are that symbol's extra bits.
 */
export const TOKENS: usize = HUFFMAN + HUFFMAN_WORK;

// Globals belong to one instance, so threads do not share them.
let output: usize = 0;
let outputEnd: usize = 0;
let pending: u64 = 0;
let pendingBits: u32 = 0;
let headerTokens: usize = 0;

/** @inline */
function lengthExtraBits(excess: u32): u32 {
  return excess === 255 ? 0 : 29 - clz(excess | 4);
}

/** @inline */
function lengthSymbol(excess: u32): usize {
  const extra = 29 - clz(excess | 4);
  return FIRST_LENGTH + 4 * extra + (excess >> extra) + u32(excess === 255);
}

/** @inline */
function distanceExtraBits(symbol: usize): u32 {
  return max<u32>(u32(symbol) >> 1, 1) - 1;
}

/** Lists a literal at `token`, and returns the address of the next. @inline */
export function addLiteral(work: usize, token: usize, byte: u32): usize {
  store<u32>(token, byte);
  addToItem(work + COUNTS, byte, 1);
  return token + 4;
}

/** The same for a match. @inline */
export function addMatch(work: usize, token: usize, length: usize, distance: usize): usize {
  const excess = u32(length - MIN_MATCH);
  const back = u32(distance - 1);
  const extra = 30 - clz(back | 2);
  const symbol = 2 * extra + (back >> extra);
  store<u32>(token, (256 + excess) | ((symbol + 1) << 9) | ((back & ((1 << extra) - 1)) << 14));
  addToItem(work + COUNTS, lengthSymbol(excess), 1);
  addToItem(work + COUNTS, MAIN_SYMBOLS + symbol, 1);
  return token + 4;
}

/** @inline */
function writeBits(value: u32, bits: u32): void {
  pending |= u64(value) << pendingBits;
  pendingBits += bits;
  store<u64>(output, pending);
  output += pendingBits >> 3;
  pending >>= pendingBits & ~7;
  pendingBits &= 7;
}

/** @inline */
function writeCode(work: usize, symbol: usize): void {
  const code = item(work + CODES, symbol);
  writeBits(code >> 8, code & 255);
}

function hasRoom(bits: u64): bool {
  return (bits + pendingBits + 7) / 8 + OVERRUN <= u64(outputEnd - output);
}

/** Starts a stream in `capacity` bytes. */
export function startStream(to: usize, capacity: usize): void {
  output = to;
  outputEnd = to + capacity;
  pending = 0;
  pendingBits = 0;
}

/** The address after what has been written. */
export function streamEnd(): usize {
  return output + usize(pendingBits > 0);
}

/** Forgets the last block's tokens. */
export function startBlock(work: usize): void {
  memory.fill(work + COUNTS, 0, 4 * ALL_SYMBOLS);
}

/** The most bits that storing takes. */
function storedBits(length: usize): u64 {
  return 8 * u64(length) + 40 * u64(length / MAX_STORED + 1) + 2;
}

/** Writes bytes as they are. Returns false if they might not fit. */
export function writeStored(from: usize, length: usize, last: bool): bool {
  if (!hasRoom(storedBits(length))) return false;
  let done: usize = 0;
  do {
    const part = min(length - done, MAX_STORED);
    writeBits(u32(last && done + part === length), 3);
    writeBits(0, -pendingBits & 7);
    writeBits(u32(part | (~part << 16)), 32);
    memory.copy(output, from + done, part);
    output += part;
    done += part;
  } while (done < length);
  return true;
}

/** @inline */
function fixedLength(symbol: usize): u32 {
  if (symbol >= MAIN_SYMBOLS) return 5;
  if (symbol < 144 || symbol >= 280) return 8;
  return symbol < END_OF_BLOCK ? 9 : 7;
}

/** The bits that follow a symbol's code. @inline */
function extraBits(symbol: usize): u32 {
  if (symbol >= MAIN_SYMBOLS) return distanceExtraBits(symbol - MAIN_SYMBOLS);
  return symbol < 265 || symbol >= 285 ? 0 : u32(symbol - 261) >> 2;
}

/** @inline */
function headerExtraBits(symbol: u32): u32 {
  if (symbol < REPEAT) return 0;
  return symbol === MANY_ZEROS ? 7 : symbol - 14;
}

/** The header symbol whose length is sent in this place: 16, 17, 18, 0, then outwards from 8. */
function headerSymbolAt(place: usize): usize {
  if (place < 4) return (16 + place) % HEADER_SYMBOLS;
  return place & 1 ? 8 - (place - 3) / 2 : 6 + place / 2;
}

/** How many of the lengths must be sent, since zeros at the end need not be. */
function sentCount(lengths: usize, symbols: usize): usize {
  let count = symbols;
  while (!load<u8>(lengths + count - 1)) count--;
  return count;
}

/** The same for the header's own code. */
function sentPlaces(work: usize): usize {
  let places = HEADER_SYMBOLS;
  while (!load<u8>(work + LENGTHS + SYMBOLS + headerSymbolAt(places - 1))) places--;
  return places;
}

/** @inline */
function addHeaderToken(work: usize, symbol: u32, extra: usize): void {
  setItem(work + HEADER_TOKENS, headerTokens++, symbol | (u32(extra) << 8));
  addToItem(work + COUNTS, SYMBOLS + symbol, 1);
}

/** Turns the code lengths into the header's tokens, chooses their code, and returns the header's bits. */
function planHeader(work: usize, mains: usize, distances: usize): u32 {
  const sent = work + SENT_LENGTHS;
  const end = sent + mains + distances;
  memory.copy(sent, work + LENGTHS, mains);
  memory.copy(sent + mains, work + LENGTHS + MAIN_SYMBOLS, distances);
  headerTokens = 0;
  for (let at = sent; at < end; ) {
    const length = load<u8>(at);
    const most = min<usize>(end - at, length ? 6 : 138);
    let run: usize = 1;
    while (run < most && load<u8>(at + run) === length) run++;
    if (run < 3 || (length && (at === sent || load<u8>(at - 1) !== length))) {
      run = 1;
      addHeaderToken(work, length, 0);
    } else if (run > 10) addHeaderToken(work, MANY_ZEROS, run - 11);
    else addHeaderToken(work, length ? REPEAT : FEW_ZEROS, run - 3);
    at += run;
  }
  const lengths = work + LENGTHS + SYMBOLS;
  const counts = work + COUNTS + 4 * SYMBOLS;
  chooseLengths(lengths, counts, HEADER_SYMBOLS, 7, work + HUFFMAN);
  let bits = 14 + 3 * u32(sentPlaces(work));
  for (let symbol: u32 = 0; symbol < u32(HEADER_SYMBOLS); symbol++) {
    bits += item(counts, symbol) * (headerExtraBits(symbol) + load<u8>(lengths + symbol));
  }
  return bits;
}

function writeHeader(work: usize, mains: usize, distances: usize): void {
  const lengths = work + LENGTHS + SYMBOLS;
  const places = sentPlaces(work);
  assignCodes(work + CODES + 4 * SYMBOLS, lengths, HEADER_SYMBOLS, work + HUFFMAN);
  writeBits(u32((mains - FIRST_LENGTH) | ((distances - 1) << 5) | ((places - 4) << 10)), 14);
  for (let place: usize = 0; place < places; place++) writeBits(load<u8>(lengths + headerSymbolAt(place)), 3);
  for (let index: usize = 0; index < headerTokens; index++) {
    const token = item(work + HEADER_TOKENS, index);
    writeCode(work, SYMBOLS + (token & 255));
    writeBits(token >> 8, headerExtraBits(token & 255));
  }
}

/** Makes the tables that turn each half of a token into bits. A literal's distance takes none. */
function tabulateCodes(work: usize): void {
  const codes = work + CODES;
  assignCodes(codes, work + LENGTHS, MAIN_SYMBOLS, work + HUFFMAN);
  assignCodes(codes + 4 * MAIN_SYMBOLS, work + LENGTHS + MAIN_SYMBOLS, DISTANCE_SYMBOLS, work + HUFFMAN);
  memory.copy(work + TOKEN_CODES, codes, 4 * 256);
  for (let excess: u32 = 0; excess < 256; excess++) {
    const code = item(codes, lengthSymbol(excess));
    const extra = lengthExtraBits(excess);
    const rest = excess & ((1 << extra) - 1);
    setItem(work + TOKEN_CODES, 256 + excess, (code | (rest << (8 + (code & 255)))) + extra);
  }
  store<u64>(work + DISTANCE_CODES, 0);
  for (let symbol: usize = 0; symbol < DISTANCE_SYMBOLS; symbol++) {
    const code = item(codes, MAIN_SYMBOLS + symbol);
    const entry = work + DISTANCE_CODES + 8 * (symbol + 1);
    store<u32>(entry, code >> 8);
    store<u8>(entry, code, 4);
    store<u8>(entry, code + distanceExtraBits(symbol), 5);
  }
}

/** Literals and matches take one path, because which comes next cannot be predicted. */
function writeTokens(work: usize, tokensEnd: usize): void {
  let at = output;
  let value = pending;
  let bits = pendingBits;
  for (let next = work + TOKENS; next < tokensEnd; next += 4) {
    const token = load<u32>(next);
    const code = load<u32>(work + 4 * (token & 511), TOKEN_CODES);
    const entry = work + ((token >> 6) & 0xf8);
    const distance =
      load<u32>(entry, DISTANCE_CODES) | ((token >> 14) << load<u8>(entry, DISTANCE_CODES + 4));
    value |= (u64(code >> 8) | (u64(distance) << (code & 255))) << bits;
    bits += (code & 255) + load<u8>(entry, DISTANCE_CODES + 5);
    store<u64>(at, value);
    at += bits >> 3;
    value >>= bits & ~7;
    bits &= 7;
  }
  output = at;
  pending = value;
  pendingBits = bits;
}

/** Writes the tokens before `tokensEnd`, which stand for `length` bytes at `from`. Returns false if they might not fit. */
export function writeBlock(work: usize, tokensEnd: usize, from: usize, length: usize, last: bool): bool {
  const counts = work + COUNTS;
  const lengths = work + LENGTHS;
  setItem(counts, END_OF_BLOCK, 1);
  chooseLengths(lengths, counts, MAIN_SYMBOLS, 15, work + HUFFMAN);
  chooseLengths(lengths + MAIN_SYMBOLS, counts + 4 * MAIN_SYMBOLS, DISTANCE_SYMBOLS, 15, work + HUFFMAN);
  const mains = sentCount(lengths, MAIN_SYMBOLS);
  const distances = sentCount(lengths + MAIN_SYMBOLS, DISTANCE_SYMBOLS);

  let fixedBits: u32 = 3;
  let dynamicBits: u32 = 3 + planHeader(work, mains, distances);
  for (let symbol: usize = 0; symbol < SYMBOLS; symbol++) {
    const count = item(counts, symbol);
    const extra = extraBits(symbol);
    fixedBits += count * (extra + fixedLength(symbol));
    dynamicBits += count * (extra + load<u8>(lengths + symbol));
  }
  const bits = u64(min(fixedBits, dynamicBits));
  if (storedBits(length) <= bits) return writeStored(from, length, last);
  if (!hasRoom(bits)) return false;

  if (dynamicBits < fixedBits) {
    writeBits(4 | u32(last), 3);
    writeHeader(work, mains, distances);
  } else {
    writeBits(2 | u32(last), 3);
    for (let symbol: usize = 0; symbol < SYMBOLS; symbol++) store<u8>(lengths + symbol, fixedLength(symbol));
  }
  tabulateCodes(work);
  writeTokens(work, tokensEnd);
  writeCode(work, END_OF_BLOCK);
  return true;
}
