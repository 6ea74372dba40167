// Making a key on this device: a passphrase, the recovery phrase, and a check that it was written down.
import { keepKey } from "../keys/keyring.js";
import { Field, Form } from "../shell/forms.js";
import { html, useEffect, useMemo, useRef, useState } from "../shell/view.js";

const SHORTEST_PASSPHRASE = 10;
const WORDS_ASKED = 3;

/** No spelling service and no form history may see these. */
export const SECRET_TEXT = { autocomplete: "off", autocapitalize: "none", spellcheck: false, required: true };

export function NewPassphrase() {
  const secret = { type: "password", autocomplete: "new-password", required: true };
  const hint = `At least ${SHORTEST_PASSPHRASE} characters. You type it to sign in on this device.`;
  return html`<${Field} label="Choose a passphrase" name="passphrase" hint=${hint} ...${secret} />
    <${Field} label="The passphrase again" name="again" ...${secret} />`;
}

export function chosenPassphrase({ passphrase, again }) {
  if ([...passphrase].length < SHORTEST_PASSPHRASE) {
    throw new Error(`The passphrase needs at least ${SHORTEST_PASSPHRASE} characters. A few unrelated words make a good one.`);
  }
  if (passphrase !== again) throw new Error("The two passphrases differ. Type them again.");
  return passphrase;
}

/** Nothing is stored until `WriteDown` has checked the phrase. */
export async function draftKey(values) {
  const passphrase = chosenPassphrase(values);
  return { passphrase, phrase: (await import("../keys/keystore.js")).newPhrase() };
}

function somePlaces(count) {
  const places = new Set();
  while (places.size < WORDS_ASKED) places.add(Math.floor(Math.random() * count));
  return [...places].sort((a, b) => a - b);
}

/** `onKept(wallet)` follows once the encrypted key is stored. */
export function WriteDown({ draft: { phrase, passphrase }, name, onKept }) {
  const [words, heading, [hidden, setHidden]] = [phrase.split(" "), useRef(), useState(false)];
  const places = useMemo(() => somePlaces(words.length), []);
  useEffect(() => heading.current.focus(), [hidden]);
  async function keep(answers) {
    const wrong = places.find((place) => answers[`word${place}`].trim().toLowerCase() !== words[place]);
    if (wrong !== undefined) throw new Error(`That is not word ${wrong + 1}. Look at the words again, and check what you wrote.`);
    const { encrypt, walletFromPhrase } = await import("../keys/keystore.js");
    const wallet = walletFromPhrase(phrase);
    keepKey(wallet.address, { name, keystore: await encrypt(wallet, passphrase) });
    await onKept(wallet);
  }
  const back = html`<button type="button" onClick=${() => setHidden(false)}>Show the words again</button>`;
  return html`<h2 ref=${heading} tabindex="-1">${hidden ? "Check what you wrote" : "Write down your recovery phrase"}</h2>
    ${hidden
      ? html`<${Form} submit="Finish" onSubmit=${keep} beside=${back}>
          ${places.map((place) => html`<${Field} label="Word ${place + 1}" name="word${place}" ...${SECRET_TEXT} />`)}
        <//>`
      : html`<p>These twelve words bring your key back if you lose this device or forget your passphrase. Write them on paper, in order.</p>
          <ol class="phrase" translate="no">${words.map((word) => html`<li>${word}</li>`)}</ol>
          <p class="notice">They are shown only now. Whoever has them can spend your money, so tell nobody, not even the operator.</p>
          <button type="button" class="primary" onClick=${() => setHidden(true)}>I have written them down</button>`}`;
}
