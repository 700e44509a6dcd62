// Calls to the service's public API.

export class Failure extends Error {
  /** `status` is 0 if no answer came. */
  constructor(message, status = 0, code = null) {
    super(message);
    Object.assign(this, { status, code });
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

export async function call(path, { query = {}, body, seconds = 60 } = {}) {
  const url = new URL(`v1/${path}`, document.baseURI); // relative, so that it works behind a proxy's prefix
  url.search = new URLSearchParams(query);
  let response, text;
  try {
    response = await fetch(url, {
      method: body ? "POST" : "GET",
      headers: { Authorization: `Bearer ${token}`, ...(body && { "Content-Type": "application/json" }) },
      body: body && JSON.stringify(body),
      cache: "no-store",
      signal: AbortSignal.timeout(seconds * 1000),
    });
    text = await response.text();
  } catch {
    throw new Failure("The service does not answer.");
  }
  let answer;
  try {
    answer = JSON.parse(text);
  } catch {
    throw new Failure(`Something other than the service answered, with the status ${response.status}.`);
  }
  if (!response.ok) throw new Failure(`The service says: ${answer.detail}.`, response.status, answer.code);
  return answer;
}

export async function everyItem(path) {
  const items = [];
  let cursor = null;
  do {
    const page = await call(path, { query: { limit: 1000, ...(cursor && { cursor }) } });
    items.push(...page.items);
    cursor = page.next;
  } while (cursor);
  return items;
}
