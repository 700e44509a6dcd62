// Calls to the service's public API.

export class Failure extends Error {
  /** `status` is 0 if no answer came. `errors` is the problem document's list of {field, detail}. */
  constructor(message, status = 0, code = null, errors = []) {
    super(message);
    Object.assign(this, { status, code, errors });
  }

  /** Whether the request may or may not have taken effect. */
  get isOutage() {
    return this.status === 0 || this.status >= 500;
  }
}

let token = null;

export function useToken(secret) {
  token = secret;
}

/** For `key`. `crypto.randomUUID` is missing over plain HTTP. */
export const newKey = () => [...crypto.getRandomValues(new Uint32Array(4))].join("-");

/**
 * Resolves to a successful Response, or throws a Failure.
 * A `body` goes as JSON, unless it is a Blob. `key` is an idempotency key, and `signal` gives up early.
 */
export async function request(path, { method, query = {}, body, headers, key, signal, seconds = 60 } = {}) {
  const url = new URL(`v1/${path}`, document.baseURI); // relative, so that it works behind a proxy's prefix
  url.search = new URLSearchParams(query);
  const isJson = body && !(body instanceof Blob);
  let response, content;
  try {
    response = await fetch(url, {
      method: method ?? (body ? "POST" : "GET"),
      headers: {
        Authorization: `Bearer ${token}`,
        ...(isJson && { "Content-Type": "application/json" }),
        ...(key && { "Idempotency-Key": key }),
        ...headers,
      },
      body: isJson ? JSON.stringify(body) : body,
      cache: "no-store",
      signal: AbortSignal.any([AbortSignal.timeout(seconds * 1000), signal].filter(Boolean)),
    });
    content = await response.arrayBuffer();
  } catch {
    throw new Failure("The service does not answer.");
  }
  const whole = new Response(response.status === 204 ? null : content, response);
  if (response.ok) return whole;
  const { detail, code, errors } = await jsonOf(whole);
  throw new Failure(`The service says: ${detail}.`, response.status, code, errors);
}

function jsonOf(response) {
  return response.json().catch(() => {
    const status = response.ok ? 0 : response.status;
    throw new Failure(`Something other than the service answered, with the status ${response.status}.`, status);
  });
}

/** As `request`, but resolves to the answer's JSON, or to null for 204. */
export async function call(path, options) {
  const response = await request(path, options);
  return response.status === 204 ? null : jsonOf(response);
}

export async function everyItem(path, { query, ...options } = {}) {
  const items = [];
  let cursor = null;
  do {
    const page = await call(path, { query: { ...query, limit: 1000, ...(cursor && { cursor }) }, ...options });
    items.push(...page.items);
    cursor = page.next;
  } while (cursor);
  return items;
}
