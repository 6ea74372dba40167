// Getting in on a device that does not hold the key, and after the key is lost.
import { keepKey } from "../keys/keyring.js";
import { KeyFile, Passphrase } from "../keys/unlocking.js";
import { Field, Form } from "../shell/forms.js";
import { Page } from "../shell/parts.js";
import { html, useState } from "../shell/view.js";
import { chosenPassphrase, draftKey, NewPassphrase, SECRET_TEXT, WriteDown } from "./new-key.js";
import { enter, proveKey } from "./signing-in.js";

const back = html`<a class="button" href="#/">Back</a>`;

export function Recover() {
  async function recover(values) {
    const { encrypt, walletFromPhrase } = await import("../keys/keystore.js");
    const [wallet, passphrase] = [walletFromPhrase(values.phrase), chosenPassphrase(values)];
    const session = await proveKey(wallet);
    keepKey(wallet.address, { keystore: await encrypt(wallet, passphrase) });
    await enter(wallet, session);
  }
  return html`<${Page} title="Use your recovery phrase" lead="For a new device, or a forgotten passphrase. The words do not leave this device.">
    <${Form} submit="Recover and sign in" onSubmit=${recover} beside=${back}>
      <${Field} label="Recovery phrase" name="phrase" rows="3" hint="The words that you wrote down, in order, with spaces between." ...${SECRET_TEXT} />
      <${NewPassphrase} />
    <//>
    <p><a href="#/new-key">I have lost the words too</a></p>
  <//>`;
}

export function KeyFileSignIn() {
  async function signIn({ file, passphrase, keep }) {
    const { decrypt, textOfKeystore } = await import("../keys/keystore.js");
    const keystore = await textOfKeystore(file);
    const wallet = await decrypt(keystore, passphrase);
    const session = await proveKey(wallet);
    if (keep) keepKey(wallet.address, { keystore });
    await enter(wallet, session);
  }
  return html`<${Page} title="Use a key file" lead="Such as wallet.json. It is opened on this device, and not sent anywhere.">
    <${Form} submit="Sign in" onSubmit=${signIn} beside=${back}>
      <${KeyFile} /><${Passphrase} />
      <${Field} type="checkbox" name="keep" label="Keep it on this device" hint="It stays locked by its passphrase. Not on a shared computer." />
    <//>
  <//>`;
}

export function Replace() {
  const [{ draft, address }, setStep] = useState({});
  return html`<${Page} title="Replace a lost key">
    ${address
      ? html`<p>Your new key is kept on this device. Give the operator its address, which is no secret:</p>
          <p><code>${address}</code></p>
          <p>Once the operator has put it in place of the old one, <a href="#/">sign in</a> and set your preferences again.</p>`
      : draft
        ? html`<${WriteDown} draft=${draft} name="New key" onKept=${(wallet) => setStep({ address: wallet.address })} />`
        : html`<p>The operator can move your account to a new key. Your statements stay yours, but the balance stays with the old key.</p>
            <${Form} submit="Make a new key" onSubmit=${async (values) => setStep({ draft: await draftKey(values) })} beside=${back}>
              <${NewPassphrase} />
            <//>`}
  <//>`;
}
