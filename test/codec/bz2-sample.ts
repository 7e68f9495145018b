/** What `bz2Stream` holds. */
export const bz2Content = Buffer.from(`${"maps to time series, ".repeat(20)}${"z".repeat(300)}`);

/** Written by Python's `bz2.compress` at level 1. */
export const bz2Stream = Buffer.from(
  "QlpoMTFBWSZTWVPLGpoAAG6RgMAkIiLcEAAIIAB0ClUAMgFKpoDQMUbE5J2TX3BMiaEyTwnpMYo3JsTJMk9JoTgqxfa6n4u5IpwoSCnljU0A",
  "base64",
);
