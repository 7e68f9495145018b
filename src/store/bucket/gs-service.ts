import type { Fault, Reply, Service } from "./client.js";
import type { Access } from "./cloud.js";
import { type Credential, Credentials, checkPrivate, needsLibrary, noCredentials } from "./credentials.js";
import { endpointOf, variable } from "./environment.js";
import { baseOf, searchOf } from "./url.js";

const SCOPE = "https://www.googleapis.com/auth/devstorage.read_write";

interface Token extends Credential {
  /** The project that the credentials name for charges. */
  readonly project: string | undefined;
}

/** Finds Application Default Credentials, anew each time, since their file may have been replaced. */
async function loadToken(): Promise<Token> {
  const { GoogleAuth } = await import("google-auth-library").catch((error) => {
    throw needsLibrary("Google Cloud", "google-auth-library", error);
  });
  try {
    // Objects need no project, and without one the library would look for it through gcloud and the network.
    const client = await new GoogleAuth({ scopes: SCOPE, projectId: "-" }).getClient();
    const { token } = await client.getAccessToken();
    if (!token) throw new Error("they gave no token");
    return {
      secret: token,
      expires: client.credentials.expiry_date ?? undefined,
      project: client.quotaProjectId,
    };
  } catch (error) {
    const advice = "Run gcloud auth application-default login, or set GOOGLE_APPLICATION_CREDENTIALS.";
    throw noCredentials("Google Cloud", error, advice);
  }
}

/** A reply's JSON, or nothing if it has none. */
export function jsonOf({ text }: Reply): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function faultOf(reply: Reply): Fault {
  const { status, text } = reply;
  // A download's errors come as plain text.
  const told = (jsonOf(reply) as { error?: { message?: unknown } } | undefined)?.error?.message;
  const message = typeof told === "string" ? told : /^\s*[<{]/.test(text) ? "" : text;
  const fault = { code: undefined, message: message.trim() || undefined, kind: undefined, advice: undefined };
  if (status === 404)
    return /bucket does not exist/i.test(text) || /^\s*<(!doctype|html)/i.test(text)
      ? { ...fault, advice: "Check the bucket's name and the endpoint." }
      : { ...fault, kind: "absent" };
  if (status === 400 && /requester pays/i.test(message))
    return { ...fault, advice: "To accept the charges, add --requester-pays." };
  // Some limits on rates are told by a 403.
  if (/"reason":\s*"(rate|userRate)LimitExceeded"/.test(text)) return { ...fault, kind: "passing" };
  // The bytes were damaged on their way.
  if (status === 400 && /(md5|crc32c).*match/i.test(message)) return { ...fault, kind: "passing" };
  if (status === 401 && !/anonymous caller/i.test(message))
    return { ...fault, advice: "Check the credentials." };
  if (status !== 401 && status !== 403) return fault;
  const advice = "Check the credentials and the bucket's permissions.";
  return { ...fault, kind: "forbidden", advice };
}

/** Google Cloud Storage, or the emulator that the environment names, which gets no credentials. */
export function googleService(access: Access): Service & { readonly emulated: boolean } {
  const host = variable("STORAGE_EMULATOR_HOST")?.replace(/^(?!\w+:\/\/)/, "http://");
  const emulator = host === undefined ? undefined : endpointOf(host, "STORAGE_EMULATOR_HOST");
  const server = new URL(access.endpoint ?? emulator ?? "https://storage.googleapis.com");
  // Google's own libraries disagree on whether an endpoint ends in the API's path.
  const base = baseOf(server).replace(/\/storage\/v1$/, "");
  const emulated = server.origin === emulator?.origin;
  const tokens = access.anonymous || emulated ? undefined : new Credentials(loadToken);
  if (tokens) checkPrivate(server);

  function payerOf(token: Token | undefined): string | undefined {
    if (!access.requesterPays) return undefined;
    const project =
      variable("GOOGLE_CLOUD_QUOTA_PROJECT") ?? token?.project ?? variable("GOOGLE_CLOUD_PROJECT");
    if (project) return project;
    throw new Error("--requester-pays needs a project to charge. Set GOOGLE_CLOUD_QUOTA_PROJECT.");
  }

  return {
    name: "Google Cloud",
    anonymous: access.anonymous,
    listPermission: "storage.objects.list",
    emulated,
    faultOf,
    async sign({ path, query, headers }) {
      const token = await tokens?.get();
      const search = searchOf({ ...query, userProject: payerOf(token) });
      return {
        server,
        target: base + path + (search && `?${search}`),
        headers: { ...headers, ...(token && { authorization: `Bearer ${token.secret}` }) },
        // An upload's id lets anyone write its object.
        secrets: [token?.secret, query?.upload_id],
        mend: async (_, { status }) => status === 401 && !!tokens && !!token && tokens.replace(token),
      };
    },
  };
}
