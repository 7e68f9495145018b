import type { Link } from "../remote.js";
import { Transient } from "../retry.js";
import { Client, type Fault, type Reply, type Service } from "./client.js";
import type { Access } from "./cloud.js";
import { Credentials } from "./credentials.js";
import { loadAwsKey } from "./s3-keys.js";
import { addressOf, isRegion, s3Settings, zoneOf } from "./s3-settings.js";
import { type AwsKey, signV4 } from "./s3-sign.js";
import { baseOf, searchOf } from "./url.js";
import { textOf } from "./xml.js";

const EXPIRED = ["ExpiredToken", "TokenRefreshRequired"];
const BAD_KEY = [...EXPIRED, "InvalidToken", "InvalidAccessKeyId", "SignatureDoesNotMatch"];
/** A digest that does not match means that the bytes were damaged on their way. */
const PASSING = [
  "RequestTimeout",
  "IncompleteBody",
  "BadDigest",
  "XAmzContentSHA256Mismatch",
  "OperationAborted",
];
/** The other codes that AWS's own clients retry whatever their status, by which servers slow a client down. */
const THROTTLED = /Throttl|LimitExceeded|^(SlowDown|TooManyRequests|PriorRequestNotComplete)/;
/** The refusals of a request that went to the wrong region. They do not always name the right one. */
const ELSEWHERE = ["PermanentRedirect", "TemporaryRedirect", "IllegalLocationConstraintException"];
const REGION_HEADER = "x-amz-bucket-region";
/** S3 allows a clock to be off by 15 minutes, and some other servers by less. */
const SKEW_MILLISECONDS = 4 * 60_000;

function faultOf({ status, text }: Reply, { requesterPays }: Access): Fault {
  const code = textOf(text, "Code");
  const fault = { code, message: textOf(text, "Message"), kind: undefined, advice: undefined };
  if (code === "NoSuchKey") return { ...fault, kind: "absent" };
  if (code === "NoSuchBucket") return { ...fault, advice: "Check the bucket's name and the endpoint." };
  if (PASSING.includes(code ?? "") || THROTTLED.test(code ?? "")) return { ...fault, kind: "passing" };
  // Whatever renews the credentials may be about to.
  if (EXPIRED.includes(code ?? "")) return { ...fault, kind: "passing", advice: "Renew the credentials." };
  if (BAD_KEY.includes(code ?? ""))
    return { ...fault, advice: "Check the credentials, and that they are for this endpoint." };
  if (status !== 403 || (code ?? "AccessDenied") !== "AccessDenied") return fault;
  const advice = `Check the credentials and the bucket's policy${requesterPays ? "" : ", and whether it needs --requester-pays"}.`;
  return { ...fault, kind: "forbidden", advice };
}

/** A client for one bucket, which follows it to its region and corrects for a wrong clock. */
export async function s3Client(bucket: string, access: Access, link: Link): Promise<Client> {
  let settings = await s3Settings(bucket, access);
  let server = addressOf(bucket, settings);
  let clockOffset = 0;
  const name = zoneOf(bucket) ? "s3express" : "s3";
  const payer: Record<string, string> = access.requesterPays ? { "x-amz-request-payer": "requester" } : {};

  /** Any answer to a HEAD of the bucket names its region, also a refusal. */
  const askRegion = () =>
    new Client(serviceWith(undefined, ""), link).send(
      { method: "HEAD", path: "", accept: [200, 301, 307, 400, 403, 404] },
      ({ headers }) => headers[REGION_HEADER],
    );

  /** Takes the region or the time that a refusal tells. True if the request was made with another. */
  async function learn(
    code: string,
    { status, headers, text }: Reply,
    used: { region: string; offset: number },
  ) {
    const told = headers[REGION_HEADER] ?? textOf(text, "Region");
    const region = String(told ?? (ELSEWHERE.includes(code) ? await askRegion().catch(() => "") : "") ?? "");
    if ([301, 307, 400].includes(status) && isRegion(region) && region !== used.region) {
      settings = { ...settings, region };
      server = addressOf(bucket, settings);
      return true;
    }
    const offset = Date.parse(headers.date ?? "") - Date.now();
    if (status !== 403 || !(Math.abs(offset - used.offset) > SKEW_MILLISECONDS)) return false;
    clockOffset = offset;
    return true;
  }

  const serviceWith = (keys: Credentials<AwsKey> | undefined, tokenHeader: string): Service => ({
    name: "S3",
    anonymous: access.anonymous,
    listPermission: "s3:ListBucket",
    faultOf: (reply) => faultOf(reply, access),
    async sign({ method, path: below, query, headers: own, body }) {
      const key = await keys?.get();
      const used = { region: settings.region, offset: clockOffset };
      const [path, search] = [baseOf(server) + below || "/", searchOf(query)];
      const headers = {
        host: server.host,
        ...own,
        ...payer,
        ...(key?.token && { [tokenHeader]: key.token }),
      };
      const request = { method, path, search, headers, body: body ? body.bytes : "" };
      return {
        server,
        target: search ? `${path}?${search}` : path,
        headers: key ? signV4(request, key, used.region, name, Date.now() + clockOffset) : headers,
        secrets: [key?.id, key?.secret, key?.token],
        mend: async ({ code = "" }, reply) =>
          (await learn(code, reply, used)) ||
          (!!keys && !!key && BAD_KEY.includes(code) && keys.replace(key)),
      };
    },
  });

  const keys = access.anonymous
    ? undefined
    : new Credentials(() => loadAwsKey(access.profile, settings.region, link));
  const client = new Client(serviceWith(keys, "x-amz-security-token"), link);
  if (!keys || name === "s3") return client;
  // A directory bucket takes only the keys of a session, which last five minutes.
  const sessions = new Credentials(
    () => client.send({ method: "GET", path: "", query: { session: "" } }, sessionOf),
    60_000,
  );
  return new Client(serviceWith(sessions, "x-amz-s3session-token"), link);
}

function sessionOf({ text, headers }: Reply): AwsKey {
  const [id, secret, token, end] = ["AccessKeyId", "SecretAccessKey", "SessionToken", "Expiration"].map(
    (name) => textOf(text, name),
  );
  if (!id || !secret || !token || !end) throw new Transient("S3 answered 200, but gave no session.");
  return {
    id,
    secret,
    token,
    expires: Date.now() + Date.parse(end) - (Date.parse(headers.date ?? "") || Date.now()),
  };
}
