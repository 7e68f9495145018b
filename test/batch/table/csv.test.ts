import { expect, test } from "vitest";
import { csvFormatter } from "../../../src/batch/table/csv.js";
import { ArgumentError } from "../../../src/grid/errors.js";

test.each([
  [[null, "", 'say "hi"', "a\r\nb"], ',"","say ""hi""","a\r\nb"'],
  [
    [-1.5, 1 - 2 ** 53, -(2n ** 63n), "-9007199254740993", "-1.50"],
    "-1.5,-9007199254740991,-9223372036854775808,-9007199254740993,-1.50",
  ],
  [["=1+1", "+1", "-1+1", "@A1", "  =A1", "＝A1", "a=b"], "'=1+1,'+1,'-1+1,'@A1,'  =A1,'＝A1,a=b"],
  [["\t=A1", "\r=A1", "a;=A1", "-1\n"], `"'\t=A1","'\r=A1","a;=A1","'-1\n"`],
  [
    [new Date(0), Uint8Array.of(0, 255), { a: 1n }, true],
    '1970-01-01T00:00:00.000Z,AP8=,"{""a"":""1""}",true',
  ],
])("CSV fields %#", (values, line) => {
  expect(csvFormatter({})(values)).toBe(`${line}\n`);
});

test("the delimiter is quoted wherever it occurs, and formulas can be left as they are", () => {
  expect(csvFormatter({ delimiter: ".", escapeFormulas: false })([1.5, "=A1"])).toBe('"1.5".=A1\n');
  for (const delimiter of ["", "ab", '"', "\n", 1])
    expect(() => csvFormatter({ delimiter })).toThrow(ArgumentError);
});
