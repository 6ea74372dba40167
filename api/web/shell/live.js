// Keeping pages up to date. They ask for news, since a stream would hold one of the server's threads for each phone.
import { get, storedSession } from "./api.js";
import { renewIfDue } from "./session.js";
import { state, update } from "./state.js";
import { useEffect, useMemo, useState } from "./view.js";

const BEAT_SECONDS = { console: 2, portal: 5 };
const REREAD_SECONDS = 15; // Not every change is news.

let cursor = null;
let readAt = 0;

export async function readBasics() {
  const [community, demo, me] = await Promise.all([
    get("/community"),
    state.demo?.demo === false ? state.demo : get("/demo"),
    storedSession() && get("/me").catch((error) => (error.status === 401 ? null : Promise.reject(error))),
  ]);
  readAt = performance.now();
  // Somebody may have signed in or out meanwhile.
  update({ community, demo, clockReadAt: readAt, me: storedSession() && (me ?? state.me) });
}

async function hasNews() {
  if (state.me?.status !== "active") return true;
  const news = await get("/news", { cursor, limit: 1 });
  cursor = news.more ? null : news.next;
  return news.items.length > 0 || news.lost || news.more;
}

async function beat() {
  await renewIfDue();
  if (document.hidden) return;
  if (state.gone || state.demo?.skipping_to || performance.now() - readAt > 1000 * REREAD_SECONDS || (await hasNews())) {
    await readBasics();
    update({ version: state.version + 1 });
  }
}

export async function stayLive() {
  for (;;) {
    const seconds = ["operator", "regulator"].includes(state.me?.role) ? BEAT_SECONDS.console : BEAT_SECONDS.portal;
    await new Promise((wake) => setTimeout(wake, 1000 * seconds));
    await beat().catch(() => (readAt = -Infinity));
  }
}

/**
 * `{ data, error }` of `load()`, which runs again when `keys` change and, unless `once`, when there is news.
 * What was loaded stays on screen meanwhile, and two loads never overlap. With `keep`, both hold across `keys` too.
 */
export function useLoaded(load, keys = [], { once = false, keep = false } = {}) {
  const [, redraw] = useState();
  const key = JSON.stringify(keys);
  const held = useMemo(() => ({}), [keep || key]);
  useEffect(() => {
    Object.assign(held, { wanted: true, load, key });
    (async () => {
      while (held.wanted && !held.busy && !(once && held.loaded === held.key)) {
        Object.assign(held, { wanted: false, busy: true });
        const attempt = async () => ({ loaded: held.key, data: await held.load(), error: null });
        Object.assign(held, await attempt().catch((error) => ({ error })), { busy: false });
        redraw({});
      }
    })();
    return () => (held.wanted = false);
  }, [key, state.version]);
  return { data: held.data, error: held.error };
}

/** The same for one GET. */
export const useGet = (path, query, options) => useLoaded(() => get(path, query), [path, query], options);

/** Draw again every second, as a countdown must. */
export function useSeconds() {
  const [, redraw] = useState();
  useEffect(() => {
    const timer = setInterval(() => redraw({}), 1000);
    return () => clearInterval(timer);
  }, []);
}
