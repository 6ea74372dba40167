// Verifying for the member who is signed in: against the community that it joined, and the chain as it last saw it.
import { communityOf, noteOfKey, storedKey } from "../../../keys/keyring.js";
import { rpc } from "../../../keys/node.js";
import { state } from "../../../shell/state.js";
import { toQuantity } from "../../../vendor/ethers.js";
import { readProof } from "./format.js";
import { ChainView } from "./reading.js";
import { verify } from "./verifying.js";

const REWRITTEN =
  "The ledger has changed since you last verified: a block that you saw is gone or different. A restored backup can cause this. Ask the operator.";

async function blockAt(number) {
  const found = await rpc("eth_getBlockByNumber", number === undefined ? "latest" : toQuantity(number), false);
  return found && { number: Number(found.number), hash: found.hash };
}

/** A block that the chain no longer holds stays on record until the member accepts the change. */
export async function checkProof(text, onProgress) {
  const [proof, { key }] = [readProof(text), state.me];
  const found = await verify(proof, new ChainView(communityOf(key)), key, onProgress);
  const [seen, head] = [storedKey(key)?.head, await blockAt()];
  const rewritten = Boolean(seen) && (await blockAt(seen.number))?.hash !== seen.hash;
  if (rewritten) found.failures.unshift({ check: "chain", message: REWRITTEN, slot: null });
  else noteOfKey(key, { head });
  return { ...found, proof, head, rewritten };
}
