import { type Box, chunksTouched, denseStrides, type Shape } from "../../grid/box.js";
import { cellsIn } from "../cells.js";

/** How many source chunks a buffer of these extents can touch on each axis. */
export function presenceShape(sel: Box, chunk: Shape, extents: Shape): number[] {
  return extents.map((extent, axis) =>
    Math.min(chunksTouched(sel[axis], chunk[axis]), Math.ceil((extent - 1) / chunk[axis]) + 1),
  );
}

/**
 * Which of the tile's source chunks exist, a byte each. An absent one is only noted here, so it costs a fill only
 * where it shares a target chunk with data.
 */
export class Presence {
  readonly chunk: Shape;
  readonly #flags: Uint8Array;
  readonly #shape: Shape;
  readonly #strides: Shape;

  constructor(flags: Uint8Array, shape: Shape, chunk: Shape) {
    this.chunk = chunk;
    this.#flags = flags;
    this.#shape = shape;
    this.#strides = denseStrides(shape);
  }

  set(coords: readonly number[], present: boolean): void {
    this.#flags[this.#index(coords)] = present ? 1 : 0;
  }

  has(coords: readonly number[]): boolean {
    return this.#flags[this.#index(coords)] === 1;
  }

  /** How many of the source chunks that touch a box exist. */
  survey(box: Box): "all" | "some" | "none" {
    let present = false;
    let absent = false;
    for (const coords of cellsIn(box, this.chunk)) {
      if (this.has(coords)) present = true;
      else absent = true;
      if (present && absent) return "some";
    }
    return present ? "all" : "none";
  }

  #index(coords: readonly number[]): number {
    let index = 0;
    for (let axis = 0; axis < coords.length; axis++)
      index += (coords[axis] % this.#shape[axis]) * this.#strides[axis];
    return index;
  }
}
