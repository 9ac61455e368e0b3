/** A request that failed. Its code is the node's, or UNREACHABLE. */
export class ApiError extends Error {
  /** @param {v1.Problem} problem */
  constructor({ code, message }) {
    super(message);
    this.code = code;
  }

  /** Whether a write that failed like this may have been applied all the same. */
  get inDoubt() {
    return ["UNREACHABLE", "UNKNOWN", "DEADLINE_EXCEEDED"].includes(this.code);
  }
}

/**
 * @param {string} text
 * @returns {unknown}
 */
const parse = (text) => JSON.parse(text);

/** A field of a request that is sent as it was typed, since JavaScript would round its large integers. */
export class JsonText {
  /** @param {string} text valid JSON */
  constructor(text) {
    this.text = text;
  }

  toString() {
    return this.text;
  }
}

/** @param {object} body */
function stringify(body) {
  const fields = Object.entries(body).filter(([, value]) => value !== undefined);
  return `{${fields.map(([name, value]) => `${JSON.stringify(name)}:${value instanceof JsonText ? value.toString() : JSON.stringify(value)}`).join(",")}}`;
}

/**
 * @param {Response} response
 * @param {string} text its body
 */
function refusal(response, text) {
  if (!response.headers.get("Content-Type")?.startsWith("application/json")) {
    return new ApiError({ code: "UNREACHABLE", message: `The answer was HTTP ${response.status}, and not from the API.` });
  }
  const body = /** @type {v1.Problem & v1.Chunk} */ (parse(text));
  return new ApiError({ ...body, ...body.error });
}

/** The node's routes, as one key calls them. */
export class Api {
  #key;
  #tenant;
  #signal;
  #unauthorized;

  /**
   * @param {string} key
   * @param {string} tenant empty for the key's own
   * @param {AbortSignal | null} signal ends its requests
   * @param {() => void} unauthorized is told when the node does not know the key
   */
  constructor(key, tenant, signal, unauthorized) {
    this.#key = key;
    this.#tenant = tenant;
    this.#signal = signal;
    this.#unauthorized = unauthorized;
  }

  /** Returns the same, without the signal. */
  lasting() {
    return new Api(this.#key, this.#tenant, null, this.#unauthorized);
  }

  /** Returns the same with no tenant named, which shows the root key all of them. */
  unscoped() {
    return new Api(this.#key, "", this.#signal, this.#unauthorized);
  }

  /**
   * @template {keyof v1.Routes} R
   * @param {R} route
   * @param {object} [body]
   * @param {AbortSignal} [signal] ends this request
   */
  async read(route, body, signal) {
    return /** @type {v1.Routes[R]} */ (parse(await this.#call(route, body, {}, signal)));
  }

  /**
   * Leaving the page does not end a write, which would only put its outcome in doubt.
   * @template {keyof v1.Routes} R
   * @param {R} route
   * @param {object} body
   * @param {{actor?: string, reason?: string}} [author] for the audit log, if the body has no place for one
   */
  async write(route, body, { actor = "", reason = "" } = {}) {
    const headers = { "rosette-actor": encodeURIComponent(actor), "rosette-reason": encodeURIComponent(reason) };
    return /** @type {v1.Routes[R]} */ (parse(await this.lasting().#call(route, body, headers)));
  }

  /**
   * Returns the file that a route streams, whole or not at all.
   * @param {string} route
   * @param {object} body
   */
  async download(route, body) {
    const lines = (await this.#call(route, body, {})).split("\n").filter(Boolean);
    return new Blob(lines.map((line) => {
      const { result, error } = /** @type {v1.Chunk} */ (parse(line));
      if (!result) throw new ApiError({ code: "UNKNOWN", message: error?.message ?? "The download broke off." });
      return Uint8Array.from(atob(result.data), (c) => c.charCodeAt(0));
    }));
  }

  /** Returns the node's metrics, in Prometheus's text format. */
  metrics() {
    return this.#fetch("metrics", { signal: this.#signal });
  }

  /**
   * @param {string} route such as "POST check"
   * @param {object | undefined} body
   * @param {Record<string, string>} headers
   * @param {AbortSignal} [signal]
   */
  #call(route, body, headers, signal) {
    const [method, path = ""] = route.split(" ");
    return this.#fetch(`v1/${path}`, {
      method,
      headers: { ...headers, Authorization: `Bearer ${this.#key}`, ...(this.#tenant && { "rosette-tenant": this.#tenant }) },
      body: body && stringify(body),
      signal: AbortSignal.any([this.#signal, signal].filter((s) => !!s)),
    });
  }

  /**
   * @param {string} path relative, so that a proxy may put the node under a prefix
   * @param {RequestInit} request
   */
  async #fetch(path, request) {
    let response, text;
    try {
      response = await fetch(`../${path}`, { ...request, cache: "no-store" });
      text = await response.text();
    } catch {
      throw new ApiError({ code: "UNREACHABLE", message: "The node could not be reached." });
    }
    if (response.status === 401) this.#unauthorized();
    if (!response.ok) throw refusal(response, text);
    return text;
  }
}
