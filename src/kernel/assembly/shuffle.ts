import { copyBytes, FETCH_BYTES, fetch } from "./bytes";
import { weave } from "./weave";

/** Items that the plain loops finish at a time, so that their strided side stays in cache. */
const PLAIN_ITEMS: usize = 512;

/** Splits `count` items, a multiple of 16, into planes `step` apart. @inline */
function split(size: usize, to: usize, step: usize, from: usize, count: usize): void {
  for (let i: usize = 0; i < count; ) {
    const stop = min(count, i + FETCH_BYTES / size);
    fetch(from + i * size, (stop - i) * size);
    for (; i < stop; i += 16) weave<u8>(size, 4, to + i, step, from + i * size, 16, false);
  }
}

/** Joins `count` items, a multiple of 16. @inline */
function join(size: usize, to: usize, planes: usize, first: usize, count: usize): void {
  for (let i: usize = 0; i < count; i += 16)
    weave<u8>(size, i32(ctz(size)), to + i * size, 16, first + i, planes, true);
}

/** Puts byte j of item i at `to + j * count + i`. */
export function shuffle(to: usize, from: usize, size: usize, count: usize): void {
  let done = count & ~15;
  if (size === 1) {
    copyBytes(to, from, count);
    return;
  }
  if (size === 2) split(2, to, count, from, done);
  else if (size === 4) split(4, to, count, from, done);
  else if (size === 8) split(8, to, count, from, done);
  else if (size === 16) split(16, to, count, from, done);
  else done = 0;
  for (; done < count; done += PLAIN_ITEMS) {
    const stop = min(count, done + PLAIN_ITEMS);
    for (let j: usize = 0; j < size; j++) {
      const plane = to + j * count;
      for (let i = done, at = from + done * size + j; i < stop; i++, at += size)
        store<u8>(plane + i, load<u8>(at));
    }
  }
}

/** Rebuilds `count` items, from item `first` on. `planes` points to the address of each byte's plane. */
export function unshuffle(to: usize, planes: usize, size: usize, first: usize, count: usize): void {
  let done = count & ~15;
  if (size === 1) {
    copyBytes(to, load<usize>(planes) + first, count);
    return;
  }
  if (size === 2) join(2, to, planes, first, done);
  else if (size === 4) join(4, to, planes, first, done);
  else if (size === 8) join(8, to, planes, first, done);
  else if (size === 16) join(16, to, planes, first, done);
  else done = 0;
  for (; done < count; done += PLAIN_ITEMS) {
    const stop = min(count, done + PLAIN_ITEMS);
    for (let j: usize = 0; j < size; j++) {
      const plane = load<usize>(planes + j * 4) + first;
      for (let i = done, at = to + done * size + j; i < stop; i++, at += size)
        store<u8>(at, load<u8>(plane + i));
    }
  }
}
