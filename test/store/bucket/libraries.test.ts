import { expect, test, vi } from "vitest";
import { openSource } from "../../../src/store/open.js";
import { closing, messageOf } from "../contract.js";
import { errorXml, mock, useEnv } from "./mock.js";

vi.mock("@aws-sdk/credential-provider-node", () => Promise.reject(new Error("Cannot find package")));
vi.mock("@smithy/core/config", () => Promise.reject(new Error("Cannot find package")));
vi.mock("google-auth-library", () => Promise.reject(new Error("Cannot find package")));
vi.mock("@azure/identity", () => Promise.reject(new Error("Cannot find package")));

test.each([
  ["s3", "@aws-sdk/credential-provider-node @smithy/core"],
  ["gs", "google-auth-library"],
  ["az", "@azure/identity"],
])(
  "without its library, %s:// reads public data, and else gives the install command",
  async (scheme, packages) => {
    const server = await mock(() => [200, "x"]);
    useEnv({});
    const read = async (anonymous) =>
      (await closing(openSource(`${scheme}://bucket`, { sourceEndpoint: server.url, anonymous }))).get(
        "a",
        9,
      );
    expect(await read(true)).toHaveLength(1);
    expect(await messageOf(read(false))).toContain(`npm install ${packages}`);
    expect(server.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
  },
);

test.each([
  ["s3", 403, errorXml("AccessDenied")],
  ["gs", 401, "Anonymous caller does not have storage.objects.get access."],
  ["az", 401, errorXml("NoAuthenticationInformation")],
  ["az", 404, errorXml("ResourceNotFound")],
])("%s:// tells an anonymous reader who gets %i to sign in", async (scheme, status, text) => {
  const server = await mock(() => [status, text]);
  useEnv({});
  const store = await closing(
    openSource(`${scheme}://bucket`, { sourceEndpoint: server.url, anonymous: true }),
  );
  expect(await messageOf(store.get("a", 9))).toMatch(/No credentials were sent.*leave out --anonymous/);
});
