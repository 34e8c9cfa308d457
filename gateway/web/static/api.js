// The gateway's JSON API; see docs/api.md.

const PATIENCE_MS = 90_000; // a report or a rehearsal takes a while on a small computer

/** A failure whose message is fit to show. `status` is 0 if there was no answer. */
export class ApiError extends Error {
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }
}

export const get = (path, patienceMs) => call(path, {}, patienceMs);

export const post = (path, body = {}) =>
  call(path, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });

async function call(path, options, patienceMs = PATIENCE_MS) {
  let response;
  try {
    response = await fetch(`/api/${path}`, { ...options, signal: AbortSignal.timeout(patienceMs) });
    if (response.ok) return await response.json();
  } catch {
    throw new ApiError("Shedline did not answer.");
  }
  const { error } = await response.json().catch(() => ({}));
  throw new ApiError(error ?? `The gateway answered ${response.status}.`, response.status);
}
