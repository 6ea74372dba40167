// The community's chain, through the server's JSON-RPC: reading contracts, and sending a member's own transactions.
import { serverUrl, storedSession } from "../shell/api.js";
import { refresh, state } from "../shell/state.js";
import { keccak256 } from "../vendor/ethers.js";
import { ABI } from "./contracts.js";
import { communityOf } from "./keyring.js";
import { ownSigner } from "./signing.js";

const BUSY = -32005;
const ATTEMPTS = 5;
const PATIENCE_SECONDS = 60;
const RECEIPT_SECONDS = 60;
const SPARE_GAS = 50_000n; // A balance may change between the estimate and the block.

const pause = (seconds) => new Promise((wake) => setTimeout(wake, 1000 * seconds));

/** An error has a `code` if the node refused, and none if it did not answer. */
export async function rpc(method, ...params) {
  for (let attempt = 1; ; attempt++) {
    const token = storedSession()?.token;
    const answer = await fetch(serverUrl("rpc"), {
      method: "POST",
      headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
      body: JSON.stringify({ jsonrpc: "2.0", id: 1, method, params }),
      signal: AbortSignal.timeout(1000 * PATIENCE_SECONDS),
    })
      .then((response) => response.json())
      .catch(() => null);
    if (answer?.result !== undefined) return answer.result;
    if (!answer?.error) throw new Error("The ledger does not answer. Try again later.");
    const { code, message } = answer.error;
    if (code !== BUSY || attempt === ATTEMPTS) {
      throw Object.assign(new Error(`The ledger refused: ${String(message).replace("execution reverted: ", "")}`), { code });
    }
    await pause(2 ** attempt / 2);
  }
}

/** The one value that a contract's function returns. */
export async function read(community, contract, name, ...values) {
  const call = { to: community.contracts[contract], data: ABI[contract].encodeFunctionData(name, values) };
  const output = await rpc("eth_call", call, "latest");
  try {
    return ABI[contract].decodeFunctionResult(name, output)[0];
  } catch {
    throw new Error(`This ledger has no ${contract} contract at ${call.to}. Ask the operator.`);
  }
}

/** The hash, once the node may have the transaction. Only a refusal of which it has no receipt is a sure failure. */
async function submit(signer, transaction) {
  if (signer.sendItself) return signer.sendItself(transaction);
  const raw = await signer.signTransaction({ ...transaction, type: 0 });
  const hash = keccak256(raw);
  await rpc("eth_sendRawTransaction", raw).catch(async (error) => {
    if (error.code !== undefined && !(await rpc("eth_getTransactionReceipt", hash).catch(() => null))) throw error;
  });
  return hash;
}

/** Send a transaction with the key of whoever is signed in, and wait for its block. */
export async function transact(contract, name, ...values) {
  const [from, { chain_id, contracts }] = [state.me.key, communityOf(state.me.key)];
  const call = { to: contracts[contract], data: ABI[contract].encodeFunctionData(name, values) };
  const gasLimit = BigInt(await rpc("eth_estimateGas", { from, ...call })) + SPARE_GAS;
  const signer = await ownSigner();
  const nonce = Number(await rpc("eth_getTransactionCount", from, "pending"));
  const gasPrice = BigInt(await rpc("eth_gasPrice"));
  const hash = await submit(signer, { ...call, gasLimit, gasPrice, nonce, chainId: chain_id });
  try {
    for (let waited = 0; waited < RECEIPT_SECONDS; waited++) {
      const receipt = await rpc("eth_getTransactionReceipt", hash).catch(() => null);
      if (receipt?.status === "0x1") return;
      if (receipt) throw new Error("The ledger did not carry this out, and nothing has changed.");
      await pause(1);
    }
    throw new Error(`The ledger has not confirmed this, so it may or may not be done. Check before you repeat it. Its reference is ${hash}.`);
  } finally {
    refresh();
  }
}
