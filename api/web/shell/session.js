// Being signed in.
import { forgetSession, get, request, storeSession, storedSession } from "./api.js";
import { update } from "./state.js";

const keep = ({ token, expires_in }) => storeSession({ token, renewAt: Date.now() + (1000 * expires_in) / 2 });

/** `answer` is that of POST /sessions or /sessions/link. */
export async function beginSession(answer) {
  keep(answer);
  update({ me: await get("/me"), notice: null });
}

export async function renewIfDue() {
  if (Date.now() > storedSession()?.renewAt) keep(await (await request("POST", "/sessions/renewal")).json());
}

/** Loading the page again also drops any unlocked key from memory. */
export async function signOut() {
  await request("DELETE", "/sessions").catch(() => {});
  forgetSession();
  location.replace(location.pathname);
}
