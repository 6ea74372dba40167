// Asking for the passphrase, above whatever page or dialog wants a signature.
import { Dialog, Field, Form } from "../shell/forms.js";
import { html, render } from "../shell/view.js";

export const Passphrase = () =>
  html`<${Field} label="Passphrase" name="passphrase" type="password" autocomplete="current-password" required />`;

export const KeyFile = () => html`<${Field} label="Key file" name="file" type="file" required />`;

/** Without a `keystore`, it asks for the file too. */
export function askToUnlock(address, keystore) {
  const place = document.body.appendChild(document.createElement("div"));
  const asked = new Promise((resolve, reject) => {
    const cancel = () => reject(new Error("Your key stayed locked, so nothing was signed."));
    async function unlock({ file, passphrase }) {
      const { decrypt, textOfKeystore } = await import("./keystore.js");
      const wallet = await decrypt(keystore ?? (await textOfKeystore(file)), passphrase);
      if (wallet.address !== address) throw new Error("This is not the key that you are signed in with.");
      resolve(wallet);
    }
    const dialog = html`<${Dialog} title="Unlock your key" onClose=${cancel}>
      <${Form} onSubmit=${unlock} submit="Unlock" beside=${html`<button type="button" onClick=${cancel}>Cancel</button>`}>
        <p>This needs your signature. Your key then stays unlocked until you reload or close this page.</p>
        ${!keystore && html`<${KeyFile} />`}<${Passphrase} />
      <//>
    <//>`;
    render(dialog, place);
  });
  return asked.finally(() => {
    render(null, place);
    place.remove();
  });
}
