// From a key to a session. The server sees only its address and its signatures.
import { communityOf, noteOfKey } from "../keys/keyring.js";
import { holdUnlocked, signTyped } from "../keys/signing.js";
import { request } from "../shell/api.js";
import { beginSession } from "../shell/session.js";
import { state } from "../shell/state.js";

const ENTRY_PAGE = /^#\/(join|recover|key-file|new-key)\b/;

const post = async (path, body) => (await request("POST", path, { body })).json();

/** Another site's challenge, once signed, would sign the key in there (EIP-4361). */
function checkChallenge(message, address) {
  const site = location.protocol === "https:" ? location.host : location.origin;
  if (!message.startsWith(`${site} wants you to sign in with your Ethereum account:\n${address}\n`)) {
    throw new Error(`The server calls itself ${message.split(" ")[0]}, and this page is at ${site}. Use that address, or tell the operator.`);
  }
}

/** The session that `signer` has earned, not yet begun. */
export async function proveKey(signer) {
  communityOf(signer.address);
  const { message } = await post("/sessions/challenge", { address: signer.address });
  checkChallenge(message, signer.address);
  try {
    return await post("/sessions", { message, signature: await signer.signMessage(message) });
  } catch (error) {
    if (error.status !== 401 || !error.message.includes("registered")) throw error;
    throw new Error(`This community does not know the key ${signer.address}, or has replaced it. Use another, or join with an invitation.`);
  }
}

export async function enter(signer, session) {
  session ??= await proveKey(signer);
  holdUnlocked(signer);
  if (ENTRY_PAGE.test(location.hash)) history.replaceState(null, "", "#/"); // An invitation's code leaves the history too.
  await beginSession(session);
  noteOfKey(signer.address, { name: state.me.name });
}

/** Applying twice counts once, so this can be tried again after any failure. */
export async function applyAndEnter(signer, { code, name }) {
  const application = { key: signer.address, name, code };
  await post("/applications", { ...application, signature: await signTyped("Application", application, signer) });
  await enter(signer);
}
