// The REST API. Paths are those under /api/v1.
import { refresh, state, update } from "./state.js";

const ROOT = new URL("../../", import.meta.url);
const SESSION = "commonwatt.session";
const READ_SECONDS = 30;
const WRITE_SECONDS = 180;

/** `status` is 0 if the server did not answer. */
export class ApiError extends Error {
  constructor(status, code, message) {
    super(message.charAt(0).toUpperCase() + message.slice(1));
    Object.assign(this, { status, code });
  }
}

// The token lives in this tab alone, and never in a cookie, so no other site can send a request with it.
export const storedSession = () => JSON.parse(sessionStorage.getItem(SESSION));
export const storeSession = (session) => sessionStorage.setItem(SESSION, JSON.stringify(session));

export function forgetSession() {
  sessionStorage.removeItem(SESSION);
  update({ me: null });
}

/** A path of the server's own, such as "rpc". */
export const serverUrl = (path) => new URL(path, ROOT);

/** Values of `query` that are null, undefined or empty are left out. */
export async function request(method, path, { query = {}, body, headers = {} } = {}) {
  const url = serverUrl(`api/v1${path}`);
  for (const [name, value] of Object.entries(query)) if ((value ?? "") !== "") url.searchParams.set(name, value);
  const token = storedSession()?.token;
  const response = await fetch(url, {
    method,
    headers: {
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(body !== undefined && { "Content-Type": "application/json" }),
      ...headers,
    },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(1000 * (method === "GET" ? READ_SECONDS : WRITE_SECONDS)),
  }).catch(() => null);
  const fault = response?.ok ? null : (await response?.json().catch(() => null))?.error;
  const gone = !response?.ok && !fault; // A proxy answers for a server that is down, but not in the API's shape.
  if (gone !== state.gone) update({ gone, version: state.version + !gone });
  if (gone) throw new ApiError(0, "gone", "the server does not answer.");
  if (response.status === 401 && token && token === storedSession()?.token) {
    forgetSession();
    update({ notice: { text: "Your session has ended. Sign in again.", tone: "warn" } });
  }
  if (fault) throw new ApiError(response.status, fault.code, fault.message);
  return response;
}

export const get = async (path, query) => (await request("GET", path, { query })).json();

/** Every item of a paged list. */
export async function getAll(path, query = {}) {
  const items = [];
  for (let cursor; cursor !== null; ) {
    const page = await get(path, { limit: 500, ...query, cursor });
    items.push(...page.items);
    cursor = page.next;
  }
  return items;
}

// A write that got no answer keeps its key, so that sending it again takes effect once.
const unanswered = new Map();

/** A write. Afterwards every page reads its data again. */
export async function send(method, path, body, query) {
  const write = JSON.stringify([method, path, body, query]);
  const key = unanswered.get(write) ?? crypto.getRandomValues(new Uint32Array(4)).join("-");
  unanswered.delete(write);
  try {
    return await (await request(method, path, { body, query, headers: { "Idempotency-Key": key } })).json();
  } catch (error) {
    if (error.code !== "gone") throw error;
    unanswered.set(write, key);
    throw new ApiError(0, "gone", "the server did not answer, so this may or may not be done. It is safe to try again.");
  } finally {
    refresh();
  }
}

export function saveFile(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export const download = async (path, name, query) => saveFile(await (await request("GET", path, { query })).blob(), name);

/** A chosen file, as uploads carry it. */
export function base64Of(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.slice(reader.result.lastIndexOf(",") + 1));
    reader.onerror = () => reject(new Error(`${file.name} cannot be read.`));
    reader.readAsDataURL(file);
  });
}
