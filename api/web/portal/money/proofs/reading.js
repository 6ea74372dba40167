// What a proof is checked against: the contracts of the community that the member joined.
import { SHIPPED_CODE } from "../../../keys/contracts.js";
import { read, rpc } from "../../../keys/node.js";
import { keccak256, recoverAddress, ZeroHash } from "../../../vendor/ethers.js";
import { domainOf } from "./hashes.js";

const STAGES = [null, "frozen", "corrected", "paid"];
const ACCOUNTS_IN_A_STEP = 250n;
const HIGHEST_S = 0x7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0n;

/** The address that signed, or null if the signature is malformed or is the high-s twin of another. */
export function signerOf(digest, signature) {
  if (!/(1b|1c)$/.test(signature) || BigInt(`0x${signature.slice(66, 130)}`) > HIGHEST_S) return null;
  try {
    return recoverAddress(digest, signature).toLowerCase();
  } catch {
    return null;
  }
}

export class ChainView {
  #answers = new Map();

  /** `community` is { chain_id, contracts }. */
  constructor(community) {
    this.community = community;
    this.domain = domainOf(community.chain_id, community.contracts.Market);
  }

  /** Why these contracts cannot be believed, if so: others could answer anything, even through an honest node. */
  async doubt() {
    const { chain_id, contracts } = this.community;
    if (BigInt(await rpc("eth_chainId")) !== BigInt(chain_id)) return "The ledger that answers is not the one that you joined.";
    for (const [name, versions] of Object.entries(SHIPPED_CODE)) {
      const code = await rpc("eth_getCode", contracts[name], "latest");
      const found = versions.find((x) => keccak256(code.slice(0, 2 + 2 * x.bytes)) === x.hash);
      if (!found) return `The ${name} contract's code is not one that Commonwatt ships.`;
      if (name === "Settlement") this.takesChallenges = found.version > 1;
    }
    const wired = (await this.#read("Settlement", "registry")) === contracts.Registry && (await this.#read("Registry", "market")) === contracts.Market;
    return wired ? null : "The Settlement contract does not use the community's Registry and Market.";
  }

  /** The first version of the contracts keeps neither `net` nor `pooled`. */
  async committed(period, account) {
    const { end, root, payable_at, accounts, steps } = await this.#read("Settlement", "periods", period);
    const paid = steps === 2n * ((accounts + ACCOUNTS_IN_A_STEP - 1n) / ACCOUNTS_IN_A_STEP);
    const day = { status: !end ? "uncommitted" : paid ? "paid" : "committed", end, root, payable_at, net: null, pooled: null };
    if (!end || !this.takesChallenges) return day;
    const dispute = await this.#read("Settlement", "disputes", period, account);
    const terms = { ...day, status: STAGES[dispute.stage] ?? day.status, pooled: await this.#read("Settlement", "pooled", period) };
    if (dispute.payable_at) return { ...terms, root: dispute.root, payable_at: dispute.payable_at, net: dispute.net, corrected: true };
    return { ...terms, net: await this.#read("Settlement", "net_of", period, account) };
  }

  slotRoot(slot) {
    return this.#read("Market", "roots", slot);
  }

  async entry(account) {
    const known = account > 0n && account <= (await this.#read("Registry", "count"));
    return known ? (await this.#read("Registry", "page", account))[0] : { role: 0n, identity: ZeroHash };
  }

  /** The account that holds or once held the key, or 0. */
  async accountOf(key) {
    return key ? this.#read("Registry", "id_of", key) : 0n;
  }

  signer(digest, signature) {
    return this.accountOf(signerOf(digest, signature));
  }

  #read(...call) {
    if (!this.#answers.has(`${call}`)) this.#answers.set(`${call}`, read(this.community, ...call));
    return this.#answers.get(`${call}`);
  }
}
