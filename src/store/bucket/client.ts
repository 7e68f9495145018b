import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import { urlToHttpOptions } from "node:url";
import { consume } from "../body.js";
import { Forbidden } from "../errors.js";
import type { Link } from "../remote.js";
import { isTransientStatus, retry, Transient } from "../retry.js";
import type { Payload } from "./payload.js";
import type { Query } from "./url.js";

/** A request, before it is signed. */
export interface Call {
  readonly method: "GET" | "HEAD" | "PUT" | "POST" | "DELETE";
  /** Percent-encoded. It follows the address that the service puts before it. */
  readonly path: string;
  readonly query?: Query;
  /** With names in lower case. */
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: Payload;
  /** The statuses that are no failure. The default is any 2xx. */
  readonly accept?: readonly number[];
}

/** An answer that has been read whole. */
export interface Reply {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly text: string;
}

/** A request that is ready to go. */
export interface Signed {
  /** The server. Its path is not used. */
  readonly server: URL;
  /** The whole path and the query. */
  readonly target: string;
  readonly headers: Readonly<Record<string, string>>;
  /** What no message may repeat. */
  readonly secrets: readonly (string | undefined)[];
  /** Learns from a refusal, such as the bucket's region or that credentials have changed. True if another try may do better. */
  mend(fault: Fault, reply: Reply): Promise<boolean>;
}

/** What a service means by a refusal. */
export interface Fault {
  readonly code: string | undefined;
  readonly message: string | undefined;
  /** No such object; worth retrying whatever its status; or not allowed, although the credentials are good. */
  readonly kind: "absent" | "passing" | "forbidden" | undefined;
  readonly advice: string | undefined;
}

/** How a cloud signs requests and words its refusals. */
export interface Service {
  /** As messages show it. */
  readonly name: string;
  /** The user asked that no credentials be sent. */
  readonly anonymous: boolean;
  /** Without this permission, the service refuses to say that a key is absent. */
  readonly listPermission?: string;
  sign(call: Call): Promise<Signed>;
  faultOf(reply: Reply): Fault;
}

/** A service said no, and would again. */
class ServiceRefusal extends Error {
  /** `code` is the service's name for the error, such as `NoSuchUpload`. */
  constructor(
    message: string,
    readonly code: string | undefined,
    readonly absent: boolean,
  ) {
    super(message);
  }
}

/** Passes on every error but that an object is absent. */
export function unlessAbsent(error: unknown): undefined {
  if (error instanceof ServiceRefusal && error.absent) return undefined;
  throw error;
}

/** The region, the clock and the credentials may each be wrong once. */
const MOST_MENDS = 3;
/** Azure's pages of 5,000 keys are the longest answers, at a few MiB. */
const MOST_REPLY_BYTES = 2 ** 25;
const LAST_TRY_MILLISECONDS = 2000;
const NOT_PUBLIC = "No credentials were sent. If the data is not public, sign in and leave out --anonymous.";

/** Sends one service's requests: signs each attempt anew, tells refusals from passing faults, and retries those. */
export class Client {
  constructor(
    private readonly service: Service,
    readonly link: Link,
  ) {}

  /** One attempt, whose answer's body is left to read. */
  async open(call: Call, signal = this.link.lifetime.signal): Promise<IncomingMessage> {
    for (let mends = 0; ; mends++) {
      const signed = await this.wait(this.service.sign(call), signal);
      const answer = await this.transmit(call, signed, signal);
      const status = answer.statusCode ?? 0;
      if (call.accept?.includes(status) ?? (status >= 200 && status < 300)) return answer;
      const reply = await replyOf(answer);
      const fault = this.service.faultOf(reply);
      if (mends < MOST_MENDS && (await this.wait(signed.mend(fault, reply), signal))) continue;
      throw this.explain(fault, reply, signed.secrets);
    }
  }

  /** One attempt at an object, or a range of it. */
  async read(
    call: Pick<Call, "path" | "query" | "headers">,
    range: string | undefined,
  ): Promise<IncomingMessage> {
    const ranged =
      range === undefined
        ? { accept: [200, 206] }
        : { headers: { ...call.headers, range }, accept: [200, 206, 416] };
    const answer = await this.open({ method: "GET", ...call, ...ranged }).catch((error) => {
      const { listPermission } = this.service;
      if (error instanceof Forbidden && listPermission)
        error.message += ` Without ${listPermission}, an absent key may also look like this: see --forbidden-is-absent.`;
      throw error;
    });
    // Azurite and fake-gcs-server grant a range of an empty object, as `bytes 0--1/0`, where they should refuse it.
    if (answer.headers["content-range"]?.endsWith("/0")) answer.statusCode = 416;
    return answer;
  }

  /** One attempt, with its whole answer. */
  async once(call: Call): Promise<Reply> {
    return replyOf(await this.open(call));
  }

  /** Makes a call with retries. `parse` may throw a `Transient` for an answer that is not whole. */
  send<T>(call: Call, parse: (reply: Reply) => T): Promise<T>;
  send(call: Call): Promise<void>;
  send(call: Call, parse: (reply: Reply) => unknown = () => {}): Promise<unknown> {
    return this.retry(async () => parse(await this.once(call)));
  }

  retry<T>(attempt: () => Promise<T>): Promise<T> {
    return retry(this.link.policy, this.link.lifetime.signal, attempt);
  }

  /** Cleans up after a failure, as far as it can. Once the store is closing, that is one brief attempt. */
  async cleanUp(call: Call): Promise<void> {
    try {
      await this.send(call);
    } catch {
      if (!this.link.lifetime.signal.aborted) return;
      const signal = AbortSignal.timeout(Math.min(this.link.policy.timeout, LAST_TRY_MILLISECONDS));
      await new Promise((done) => {
        signal.addEventListener("abort", done);
        this.open(call, signal).then(done, done);
      });
    }
  }

  /** Finding credentials can take long, and must not hold up `close`. */
  private wait<T>(pending: Promise<T>, signal: AbortSignal): Promise<T> {
    return signal === this.link.lifetime.signal ? this.link.lifetime.wait(pending) : pending;
  }

  private async transmit({ method, body }: Call, signed: Signed, signal: AbortSignal) {
    const { protocol, hostname, port } = urlToHttpOptions(signed.server);
    const length = body ? { "content-length": body.length } : {};
    const headers = { "user-agent": "rechunkit", ...signed.headers, ...length };
    const options = { protocol, hostname, port, method, path: signed.target, headers };
    const bytes = body?.open();
    // A server may answer, or break off, before a file has been read to its end.
    const closeFile = () => bytes && "destroy" in bytes && bytes.destroy();
    try {
      return (await this.link.connections.send(options, signal, bytes)).once("close", closeFile);
    } catch (error) {
      closeFile();
      throw error;
    }
  }

  private explain({ code, message, kind, advice }: Fault, reply: Reply, secrets: Signed["secrets"]): Error {
    const { status, headers } = reply;
    const words = secrets.reduce<string>(
      (text, secret) => (secret ? text.replaceAll(secret, "…") : text),
      [code, message && `(${message.trim().split("\n")[0]})`].filter(Boolean).join(" "),
    );
    const said = `${this.service.name} answered ${`${status} ${words.slice(0, 400)}`.trim()}.`;
    const unsigned = this.service.anonymous && (kind === "forbidden" || status === 401);
    const whole = [said, unsigned ? NOT_PUBLIC : advice].filter(Boolean).join(" ");
    if (kind === "passing" || isTransientStatus(status)) return new Transient(whole, headers["retry-after"]);
    return kind === "forbidden" ? new Forbidden(whole) : new ServiceRefusal(whole, code, kind === "absent");
  }
}

async function replyOf(answer: IncomingMessage): Promise<Reply> {
  const pieces: Uint8Array[] = [];
  await consume(answer, (piece, at) => {
    if (at > MOST_REPLY_BYTES) throw new Error("the server's answer is far too long for a bucket's.");
    pieces.push(piece);
  });
  return { status: answer.statusCode ?? 0, headers: answer.headers, text: Buffer.concat(pieces).toString() };
}
