// What can be done with a key that this browser keeps, locked or not.
import { saveFile } from "../shell/api.js";
import { Confirm } from "../shell/forms.js";
import { html } from "../shell/view.js";
import { forgetKey } from "./keyring.js";

export function SaveKey({ entry: { keystore } }) {
  const save = () => saveFile(new Blob([keystore], { type: "application/json" }), "wallet.json");
  return keystore && html`<button type="button" onClick=${save}>Save the key file</button>`;
}

export const RemoveKey = ({ entry: { address, keystore }, onRemoved }) =>
  html`<${Confirm} label="Remove from this device" title="Remove this key?" submit="Remove" danger=${Boolean(keystore)}
    onConfirm=${() => (forgetKey(address), onRemoved?.())}>
    <p>${keystore
      ? "Only your recovery phrase or a saved key file can bring it back. Without one of them, its balance is lost."
      : "The key itself stays in your browser wallet."}</p>
  <//>`;
