// The first page: every way in.
import { RemoveKey, SaveKey } from "../keys/kept-key.js";
import { isOfThisCommunity, keepKey, storedKeys } from "../keys/keyring.js";
import { Passphrase } from "../keys/unlocking.js";
import { shortHash } from "../shell/format.js";
import { Button, Form } from "../shell/forms.js";
import { Page, Problem, Section } from "../shell/parts.js";
import { state } from "../shell/state.js";
import { html } from "../shell/view.js";
import { enter, proveKey } from "./signing-in.js";

async function withBrowserWallet(wanted) {
  const signer = await (await import("../keys/browser-wallet.js")).browserWallet(wanted);
  const session = await proveKey(signer);
  keepKey(signer.address, {});
  await enter(signer, session);
}

function Kept({ entry }) {
  const { address, name, keystore } = entry;
  const unlock = async ({ passphrase }) => enter(await (await import("../keys/keystore.js")).decrypt(keystore, passphrase));
  return html`<div class="card kept">
    <h2>${name ?? "Your key"}</h2>
    ${!isOfThisCommunity(entry)
      ? html`<p class="notice">This key was used with another community at this address, so it signs nothing here. If you did not expect that, ask the operator.</p>`
      : keystore
        ? html`<${Form} submit="Sign in" onSubmit=${unlock} beside=${html`<a href="#/recover">Forgot it?</a>`}><${Passphrase} /><//>`
        : html`<${Form} submit="Sign in" onSubmit=${() => withBrowserWallet(address)}><p>Your browser wallet holds this key.</p><//>`}
    <details>
      <summary>Key ${shortHash(address)}</summary>
      <p><code>${address}</code></p>
      <div class="actions"><${SaveKey} entry=${entry} /><${RemoveKey} entry=${entry} /></div>
    </details>
  </div>`;
}

function keptKeys() {
  try {
    return { keys: storedKeys() };
  } catch (error) {
    return { keys: [], error };
  }
}

const Way = ({ to, label, children }) => html`<li><a href="#${to}">${label}</a><span class="soft">${children}</span></li>`;

const OperatorsLink = () =>
  html`<p>Open the sign-in link that <code>commonwatt serve</code> printed as it started. It works once, within an hour; starting the server again prints a new one.</p>`;

export function SignIn() {
  const [{ keys, error }, { read_only }] = [keptKeys(), state.community];
  const joining = state.demo.invitation
    ? html`<p>Anybody may join this demo, and gets some made-up money and a made-up meter.</p>`
    : html`<p>Buy and sell electricity with your neighbours. To join, you need an invitation from your community's operator.</p>`;
  const newcomers = read_only
    ? html`<${Section} title="Look around"><${OperatorsLink} /><p>It opens the console. From a member's page there, you can open that member's portal.</p><//>`
    : html`<${Section} title="New here?">${joining}<a class="button ${keys.length ? "" : "primary"}" href="#/join">${state.demo.invitation ? "Join the demo" : "Join with an invitation"}</a><//>`;
  return html`<${Page} title=${keys.length ? "Sign in" : "Welcome"}>
    <${Problem} error=${error} />
    ${keys.map((entry) => html`<${Kept} key=${entry.address} entry=${entry} />`)}
    ${newcomers}
    <${Section} title=${keys.length ? "Other ways to sign in" : "Already a member?"}>
      <ul class="ways">
        <${Way} to="/recover" label="Use your recovery phrase">The twelve words that you wrote down when you joined.<//>
        <${Way} to="/key-file" label="Use a key file">One that you saved here, or made with the wallet command.<//>
      </ul>
      ${window.ethereum && html`<${Button} onClick=${() => withBrowserWallet()}>Sign in with a browser wallet<//>`}
    <//>
    ${!read_only &&
    html`<${Section} title="For the operator">
      <${OperatorsLink} />
      ${!state.demo.demo &&
      html`<p>Or <a href="#/key-file">choose the operator's key file</a>, <code>secrets/operator.json</code> in the community's folder.</p>`}
    <//>`}
  <//>`;
}
