// A key that has signed in, and has no console or portal. Once it is approved, the portal takes this page's place.
import { SaveKey } from "../keys/kept-key.js";
import { storedKey } from "../keys/keyring.js";
import { dayTime } from "../shell/format.js";
import { Facts, Page } from "../shell/parts.js";
import { state } from "../shell/state.js";
import { html } from "../shell/view.js";

export function Waiting() {
  const { application, role, status, key } = state.me;
  if (!application) {
    return html`<${Page} title="This key has no pages">
      <p>It is a ${role}'s key, which is for a program to use. Sign out, and sign in with the member's own key.</p>
    <//>`;
  }
  const facts = html`<${Facts} facts=${[
    ["Name", application.name],
    ["Applied", dayTime(application.made)],
    application.reason && ["Reason", application.reason],
    ["Your key's address", html`<code>${key}</code>`],
  ]} />`;
  if (status === "rejected") {
    return html`<${Page} title="Your application was declined">
      ${facts}<p>With a new invitation from the operator, you can <a href="#/join">apply again</a>.</p>
    <//>`;
  }
  const entry = storedKey(key);
  return html`<${Page} title="Waiting for approval">
    <p>The operator has your application. This page moves on by itself once it is approved. You can also close it, and sign in later.</p>
    ${facts}${entry && html`<${SaveKey} entry=${entry} />`}
  <//>`;
}
