// Applying with an invitation.
import { isOfThisCommunity, keepKey, storedKey, storedKeys } from "../keys/keyring.js";
import { Passphrase } from "../keys/unlocking.js";
import { shortHash } from "../shell/format.js";
import { Field, Form } from "../shell/forms.js";
import { Page, Problem } from "../shell/parts.js";
import { state } from "../shell/state.js";
import { html, useState } from "../shell/view.js";
import { draftKey, NewPassphrase, WriteDown } from "./new-key.js";
import { applyAndEnter } from "./signing-in.js";

const CODE = /\b\d{1,15}-[0-9a-f]{32}\b/;
const LONGEST_NAME = 100;

/** The whole link may be pasted in place of its code. */
function applicationOf(values) {
  const [code, name] = [values.code.match(CODE)?.[0], values.name.trim()];
  if (!code) throw new Error("This is not the code of an invitation. Copy it whole, or ask the operator for a new one.");
  if (!name) throw new Error("Give a name.");
  return { code, name };
}

const Details = ({ code, name }) =>
  html`<${Field} label="Invitation code" name="code" value=${code} required autocomplete="off" autocapitalize="none" spellcheck=${false} />
    <${Field} label="Your name or address" name="name" value=${name} required maxlength=${LONGEST_NAME}
      hint="Such as 12 Mill Lane. It goes on your statements, and neighbours may see it." />`;

function Begin({ code, onDraft }) {
  const [way, setWay] = useState("new");
  const kept = storedKeys().filter((x) => x.keystore && isOfThisCommunity(x));
  const ways = [
    ["new", "Make a new key on this device"],
    ...(window.ethereum ? [["wallet", "Use my browser wallet"]] : []),
    ...kept.map((x) => [x.address, `Use the key ${shortHash(x.address)} of ${x.name ?? "this device"}`]),
  ];
  async function begin(values) {
    const application = applicationOf(values);
    if (way === "new") return onDraft({ application, draft: await draftKey(values) });
    const signer =
      way === "wallet"
        ? await (await import("../keys/browser-wallet.js")).browserWallet()
        : await (await import("../keys/keystore.js")).decrypt(storedKey(way).keystore, values.passphrase);
    keepKey(signer.address, {});
    await applyAndEnter(signer, application);
  }
  return html`<${Form} submit=${way === "new" ? "Continue" : "Join"} onSubmit=${begin}>
    <${Details} code=${code} />
    ${ways.length > 1 && html`<${Field} label="Your key" options=${ways} onChange=${(x) => setWay(x.target.value)} />`}
    ${way === "new" && html`<${NewPassphrase} />`}
    ${way === "wallet" && html`<p class="soft">Your wallet will ask to add this community's network, and for two signatures. They cost nothing.</p>`}
    ${way.startsWith("0x") && html`<${Passphrase} />`}
  <//>`;
}

/** A refused application keeps its key, so that the phrase on paper stays good. */
function Again({ wallet, application, error }) {
  const [first, setFirst] = useState(error);
  const apply = (values) => (setFirst(null), applyAndEnter(wallet, applicationOf(values)));
  return html`<p>Your key is made and kept on this device, but you have not joined yet.</p>
    <${Form} submit="Try again" onSubmit=${apply}><${Details} ...${application} /><${Problem} error=${first} /><//>`;
}

export function Join({ code = state.demo.invitation }) {
  const [{ application, draft, wallet, error }, setStep] = useState({});
  const apply = (wallet) => applyAndEnter(wallet, application).catch((error) => setStep({ application, wallet, error }));
  const lead = "You get a key, which signs for you as a signature does on paper. It stays with you: the operator never sees it.";
  return html`<${Page} title="Join your energy community" lead=${!application && lead}>
    ${wallet
      ? html`<${Again} wallet=${wallet} application=${application} error=${error} />`
      : draft
        ? html`<${WriteDown} draft=${draft} name=${application.name} onKept=${apply} />`
        : html`<${Begin} code=${code} onDraft=${setStep} /><p><a href="#/">I have joined already</a></p>`}
  <//>`;
}
