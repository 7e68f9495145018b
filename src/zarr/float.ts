/** The float of `size` bytes nearest to `value`, as bits. Any NaN becomes the one that Zarr calls `"NaN"`. */
export function floatBits(value: number, size: number): bigint {
  if (size === 2) return BigInt(halfBits(value));
  if (Number.isNaN(value)) return size === 4 ? 0x7fc00000n : 0x7ff8000000000000n;
  const view = new DataView(new ArrayBuffer(8));
  if (size === 4) view.setFloat32(4, value);
  else view.setFloat64(0, value);
  return view.getBigUint64(0);
}

/** The value of the float of `size` bytes with these bits. */
export function floatValue(bits: bigint, size: number): number {
  if (size === 2) return halfValue(Number(bits));
  const view = new DataView(new ArrayBuffer(8));
  view.setBigUint64(0, bits);
  return size === 4 ? view.getFloat32(4) : view.getFloat64(0);
}

function halfBits(value: number): number {
  if (Number.isNaN(value)) return 0x7e00;
  const sign = value < 0 || Object.is(value, -0) ? 0x8000 : 0;
  const magnitude = Math.min(Math.abs(value), 2 ** 16);
  let exponent = -14;
  while (magnitude >= 2 ** (exponent + 1)) exponent++;
  const steps = magnitude / 2 ** (exponent - 10);
  const rounded = steps % 1 === 0.5 ? 2 * Math.round(steps / 2) : Math.round(steps);
  // The leading bit of `rounded` carries into the exponent, which also covers subnormals and infinity.
  return sign | ((exponent + 14) * 1024 + rounded);
}

function halfValue(bits: number): number {
  const sign = bits & 0x8000 ? -1 : 1;
  const exponent = (bits >> 10) & 31;
  const fraction = bits & 1023;
  if (exponent === 31) return fraction ? Number.NaN : sign * Number.POSITIVE_INFINITY;
  return sign * (exponent ? (1024 + fraction) * 2 ** (exponent - 25) : fraction * 2 ** -24);
}
