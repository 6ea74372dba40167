// The pages of somebody who is not signed in, or whose key has no console or portal.
import { state } from "../shell/state.js";
import { html, loadStyle } from "../shell/view.js";
import { Join } from "./join.js";
import { KeyFileSignIn, Recover, Replace } from "./recovery.js";
import { SignIn } from "./sign-in.js";
import { Waiting } from "./waiting.js";

await loadStyle(new URL("entry.css", import.meta.url));

const First = () => html`<${state.me ? Waiting : SignIn} />`;
const isOut = () => !state.me;
const mayJoin = () => !state.community.read_only && (isOut() || state.me.status === "rejected");

export const name = "entry";
export const pages = [
  { path: "/", view: First },
  { path: "/join", view: Join, shown: mayJoin },
  { path: "/join/:code", view: Join, shown: mayJoin },
  { path: "/recover", view: Recover, shown: isOut },
  { path: "/key-file", view: KeyFileSignIn, shown: isOut },
  { path: "/new-key", view: Replace, shown: isOut },
  // Any other address is a page of the console or the portal, which opens after signing in.
  { path: "/.*", view: First },
];
