// Keys at rest: keystores (Web3 Secret Storage 3) and recovery phrases (BIP-39), under the rules of ledger/keystore.py.
import { decryptKeystoreJson, encryptKeystoreJson, LangEn, Mnemonic, toUtf8Bytes, Wallet } from "../vendor/ethers.js";

const SCRYPT_N = 2 ** 17; // 128 MB, half of the command's, so that a phone can open it.
const MOST_SCRYPT_WORK = 2 ** 23;
const MOST_SCRYPT_LANES = 2 ** 10;
const MOST_PBKDF2_ROUNDS = 10_000_000;
const MOST_BYTES = 1_000_000;
const PHRASE_LENGTHS = [12, 15, 18, 21, 24];

export const newPhrase = () => Mnemonic.fromEntropy(crypto.getRandomValues(new Uint8Array(16))).phrase;

/** The key at m/44'/60'/0'/0/0. An error never repeats a word, since each is secret. */
export function walletFromPhrase(phrase) {
  const words = phrase.normalize("NFKD").toLowerCase().split(/\s+/).filter(Boolean);
  if (!PHRASE_LENGTHS.includes(words.length)) {
    throw new Error(`A recovery phrase has 12, 15, 18, 21 or 24 words, and this one has ${words.length}.`);
  }
  const strange = words.findIndex((word) => LangEn.wordlist().getWordIndex(word) < 0);
  if (strange >= 0) throw new Error(`Word ${strange + 1} is not one that a recovery phrase can have. Check its spelling.`);
  if (!Mnemonic.isValidMnemonic(words.join(" "))) throw new Error("These words do not fit together. Check each word, and their order.");
  return new Wallet(Wallet.fromPhrase(words.join(" ")).privateKey);
}

/** Scrypt holds the page still for seconds, so "Working…" must be drawn first. */
const drawn = () => new Promise((done) => setTimeout(done, 50));

/** The keystore's text. It holds the key, and not the phrase. */
export async function encrypt({ address, privateKey }, passphrase) {
  await drawn();
  return encryptKeystoreJson({ address, privateKey }, passphrase, { scrypt: { N: SCRYPT_N } });
}

const notAKeystore = (why) => new Error(`This is not a key file, since ${why}. Choose one such as wallet.json.`);

export function textOfKeystore(file) {
  if (file.size > MOST_BYTES) throw notAKeystore("it is too large");
  return file.text();
}

/** Tools differ on capitals: ethers writes `Crypto`. */
const table = (value) => Object.fromEntries(Object.entries(value ?? {}).map(([name, item]) => [name.toLowerCase(), item]));

function checkKeystore(text) {
  let found;
  try {
    found = table(JSON.parse(text));
  } catch {
    throw notAKeystore("it is not JSON");
  }
  if (found.version !== 3) throw notAKeystore("it is no keystore of version 3");
  const { n = 0, r = 0, p = 0, c = 0 } = table(table(found.crypto).kdfparams);
  if (!(n * r * p <= MOST_SCRYPT_WORK && r * p <= MOST_SCRYPT_LANES && c <= MOST_PBKDF2_ROUNDS)) {
    throw new Error("This key file asks for more work than is allowed. Export it again with standard settings.");
  }
}

export async function decrypt(text, passphrase) {
  checkKeystore(text);
  await drawn();
  // Other tools take an accent as it was typed, and ours compose it first.
  for (const spelling of new Set([passphrase.normalize("NFKC"), passphrase])) {
    try {
      return new Wallet((await decryptKeystoreJson(text, toUtf8Bytes(spelling))).privateKey);
    } catch (error) {
      if (error instanceof RangeError) throw new Error("This device has too little memory for this key file. Use your recovery phrase.");
      if (error.argument !== "password") throw notAKeystore("it is damaged or incomplete");
    }
  }
  throw new Error("The passphrase is wrong.");
}
