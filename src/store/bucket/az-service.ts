import { createHmac } from "node:crypto";
import { type Account, azureAccount, loadAzureToken } from "./az-settings.js";
import type { Call, Fault, Reply, Service, Signed } from "./client.js";
import type { Access } from "./cloud.js";
import { Credentials, checkPrivate } from "./credentials.js";
import { baseOf, parametersOf, searchOf } from "./url.js";
import { textOf } from "./xml.js";

/** The version of the API. It has batches within a container, and encodes the names that XML cannot hold. */
const VERSION = "2021-12-02";

const FORBIDDEN = [
  "AuthorizationFailure",
  "AuthorizationPermissionMismatch",
  "AuthorizationResourceTypeMismatch",
  "NoAuthenticationInformation",
  // Azure's answer to an anonymous request for what is private.
  "ResourceNotFound",
];

function faultOf({ status, headers, text }: Reply): Fault {
  const code = headers["x-ms-error-code"]?.toString() ?? textOf(text, "Code");
  const fault = { code, message: textOf(text, "Message"), kind: undefined, advice: undefined };
  if (code === "BlobNotFound") return { ...fault, kind: "absent" };
  if (code === "ContainerNotFound")
    return { ...fault, advice: "Check the container's name and the account." };
  if (code === "PublicAccessNotPermitted")
    return { ...fault, advice: "The account has no public data: sign in, without --anonymous." };
  // The bytes were damaged on their way.
  if (code === "Md5Mismatch" || /md5.*match/i.test(fault.message ?? "")) return { ...fault, kind: "passing" };
  const advice =
    "Check the credentials: a SAS token's expiry and permissions, or that the login has a Storage Blob Data role.";
  if (FORBIDDEN.includes(code ?? "")) return { ...fault, kind: "forbidden", advice };
  return status === 401 || status === 403 ? { ...fault, advice } : fault;
}

/** In the order in which a signature lists their values. */
const SIGNED_HEADERS = [
  ...["content-encoding", "content-language", "content-length", "content-md5", "content-type", "date"],
  ...["if-modified-since", "if-match", "if-none-match", "if-unmodified-since", "range"],
];

/** https://learn.microsoft.com/rest/api/storageservices/authorize-with-shared-key */
function sharedKey(
  { account, base64 }: NonNullable<Account["key"]>,
  { method, path, query, headers, body }: Call,
) {
  const all: Call["headers"] = { ...headers, "content-length": String(body?.length || "") };
  const lines = [
    method,
    ...SIGNED_HEADERS.map((name) => all[name] ?? ""),
    ...parametersOf(all).flatMap(([name, value]) => (name.startsWith("x-ms-") ? `${name}:${value}` : [])),
    `/${account}${path}`,
    ...parametersOf(query).map(([name, value]) => `${name}:${value}`),
  ];
  const signature = createHmac("sha256", Buffer.from(base64, "base64"))
    .update(lines.join("\n"))
    .digest("base64");
  return `SharedKey ${account}:${signature}`;
}

/** Azure Blob Storage. `signPart` is for a request inside a batch, which may name no version. */
export function azureService(access: Access): Service & { signPart(call: Call): Promise<Signed> } {
  const { server, key, sas } = azureAccount(access);
  const tokens = access.anonymous || key || sas ? undefined : new Credentials(loadAzureToken);
  if (tokens) checkPrivate(server);
  const signature = new URLSearchParams(sas).get("sig") ?? "";

  async function signPart(call: Call): Promise<Signed> {
    const token = await tokens?.get();
    const path = baseOf(server) + call.path;
    const headers = { ...call.headers, "x-ms-date": new Date().toUTCString() };
    const authorization = key
      ? sharedKey(key, { ...call, path, headers })
      : token && `Bearer ${token.secret}`;
    const search = [searchOf(call.query), sas].filter(Boolean).join("&");
    return {
      server,
      target: search ? `${path}?${search}` : path,
      headers: { ...headers, ...(authorization && { authorization }) },
      secrets: [key?.base64, token?.secret, signature, encodeURIComponent(signature)],
      mend: async (_, { status }) => status === 401 && !!tokens && !!token && tokens.replace(token),
    };
  }

  return {
    name: "Azure",
    anonymous: access.anonymous,
    faultOf,
    signPart,
    sign: (call) => signPart({ ...call, headers: { ...call.headers, "x-ms-version": VERSION } }),
  };
}
