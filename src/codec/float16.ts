// Conversions work on bits, because passing a NaN through a number may change its payload.
const single = new Float32Array(1);
const singleBits = new Int32Array(single.buffer);

/** The difference between the exponent biases of float32 and float16, at float32's exponent. */
const REBIAS = (127 - 15) << 23;

/** The bits of the float32 equal to a float16's bits. */
export function fromHalf(half: number): number {
  const sign = (half & 0x8000) << 16;
  const magnitude = half & 0x7fff;
  if (magnitude >= 0x7c00) return sign | 0x7f800000 | (magnitude << 13);
  if (magnitude >= 0x400) return sign | ((magnitude << 13) + REBIAS);
  single[0] = magnitude / 2 ** 24;
  return sign | singleBits[0];
}

/** The bits of the float16 equal to a float32's bits, which `roundToHalf` has rounded. */
export function toHalf(bits: number): number {
  const sign = (bits >>> 16) & 0x8000;
  const magnitude = bits & 0x7fffffff;
  if (magnitude === 0x7f800000) return sign | 0x7c00;
  if (magnitude > 0x7f800000) return sign | 0x7c00 | ((magnitude >> 13) & 0x3ff || 1);
  if (magnitude > REBIAS + 0x7fffff) return sign | ((magnitude - REBIAS) >> 13);
  singleBits[0] = magnitude;
  return sign | (single[0] * 2 ** 24);
}

/** The nearest float16, ties to even. */
export function roundToHalf(value: number): number {
  if (Number.isNaN(value)) return value;
  const magnitude = Math.abs(value);
  if (magnitude >= 65520) return value * Number.POSITIVE_INFINITY;
  // Adding a number whose last bit is worth float16's last bit makes the hardware do the rounding.
  const lever = (1 << (31 - Math.clz32((magnitude * 2 ** 14) | 1))) * 2 ** 28;
  return Math.sign(value) * (magnitude + lever - lever);
}
