// Work that the server does in the background, whose progress is no news.
import { get } from "../../shell/api.js";
import { figure } from "../../shell/format.js";
import { useGet } from "../../shell/live.js";
import { html, useEffect, useState } from "../../shell/view.js";

const ASK_AGAIN_MS = 1500;

export const isRunning = (run) => run.state === "running";

/** A list of runs, newest first, which is read again for as long as one of them runs. */
export function useRuns(path) {
  const query = { order: "newest" };
  const loaded = useGet(path, query);
  const [newer, setNewer] = useState(null);
  const data = newer && newer.after === loaded.data ? newer.data : loaded.data;
  useEffect(() => {
    if (!data?.items.some(isRunning)) return;
    // The frame tells of a lost server, and has the list read again once it is back.
    const ask = () => get(path, query).then((found) => setNewer({ after: loaded.data, data: found }), () => {});
    const timer = setTimeout(ask, ASK_AGAIN_MS);
    return () => clearTimeout(timer);
  }, [data]);
  return { data, error: loaded.error };
}

export const Progress = ({ step, done, total }) =>
  html`<div class="books-progress">
    <p>${step}${total > 1 ? `: ${figure(done, 0)} of ${figure(total, 0)}` : "…"}</p>
    <progress aria-label=${step} ...${total > 1 && { value: done, max: total }} key=${total > 1} />
  </div>`;
