// What every page may know. Changing it draws the page again.

export const state = {
  community: null, // GET /community
  demo: null, // GET /demo
  me: null, // GET /me, once signed in
  clockReadAt: 0, // performance.now() when `community` arrived
  version: 0, // rises whenever what is shown may be out of date
  gone: false, // the server does not answer
  notice: null, // { text, tone } of the latest outcome
};

const listeners = new Set();

export function update(changes) {
  Object.assign(state, changes);
  listeners.forEach((listener) => listener());
}

export const onUpdate = (listener) => listeners.add(listener);

/** Have every page read its data again. */
export const refresh = () => update({ version: state.version + 1 });

/** Say how something went, on screen and to a screen reader. */
export function announce(text, tone = "good") {
  const notice = { text, tone };
  update({ notice });
  setTimeout(() => state.notice === notice && update({ notice: null }), 8000);
}

/** The market's time in Unix seconds, which in a demo is not the browser's. */
export function now() {
  const { community, demo, clockReadAt } = state;
  const speed = community.read_only || demo?.paused ? 0 : (demo?.speed ?? 1);
  return community.time_seconds + (speed * (performance.now() - clockReadAt)) / 1000;
}

/** Whether a control that changes something is worth showing. The server decides in any case. */
export const mayChange = () => !state.community.read_only && state.me?.role !== "regulator";
