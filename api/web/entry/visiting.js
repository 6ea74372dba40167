// A member's portal in a finished simulation, whose members' keys nobody holds.
import { request, serverUrl, storedSession, storeSession } from "../shell/api.js";
import { Button } from "../shell/forms.js";
import { state } from "../shell/state.js";
import { html } from "../shell/view.js";

/** A new tab starts with a copy of this one's session, so that is the member's for the moment of opening. */
async function openPortal(account) {
  const { token, expires_in } = await (await request("POST", "/sessions/visit", { body: { account } })).json();
  const own = storedSession();
  storeSession({ token, renewAt: Date.now() + (1000 * expires_in) / 2 });
  const tab = open(serverUrl(""));
  storeSession(own);
  if (!tab) throw new Error("The browser blocked the new tab. Allow pop-ups for this site.");
}

export const PortalButton = ({ account, role }) =>
  state.community.read_only &&
  state.me.role === "operator" &&
  ["member", "utility"].includes(role) &&
  html`<${Button} onClick=${() => openPortal(account)}>Open its portal<//>`;
