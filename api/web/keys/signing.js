// Signing with whichever key the member uses. The signing library is large, so it is loaded only for a signature.
import { state } from "../shell/state.js";
import { communityOf, storedKey } from "./keyring.js";

const unlocked = new Map(); // By address, in memory only. Each is a promise, so that two signatures ask once.

export const holdUnlocked = (signer) => unlocked.set(signer.address, Promise.resolve(signer));

async function unlock(address) {
  const entry = storedKey(address);
  if (entry && !entry.keystore) return (await import("./browser-wallet.js")).browserWallet(address);
  return (await import("./unlocking.js")).askToUnlock(address, entry?.keystore);
}

/** The key of whoever is signed in. It asks for the passphrase if need be, and throws if that is declined. */
export function ownSigner() {
  const address = state.me.key;
  if (!unlocked.has(address)) {
    unlocked.set(address, unlock(address));
    unlocked.get(address).catch(() => unlocked.delete(address));
  }
  return unlocked.get(address);
}

/** The signature of the message that GET /community lists as `name`. Its fields are named as they are there. */
export async function signTyped(name, message, signer) {
  const { domain, types } = state.community.messages[name];
  signer ??= await ownSigner();
  const { chain_id, contracts } = communityOf(signer.address);
  if (domain.chainId !== chain_id || !Object.values(contracts).includes(domain.verifyingContract)) {
    throw new Error("The server asks for a signature for another community, so nothing was signed.");
  }
  return signer.signTypedData(domain, types, message);
}
