// Checks a statement's proof against the chain. The reference is community/proofs/verifying.py, and tests hold the two together.
import { challengeOf, flawsInLines, flawsInNet, flawsInSlot, sum } from "./faults.js";
import * as hashes from "./hashes.js";
import { isUnder, rootOf } from "./merkle.js";
import { signerOf } from "./reading.js";

const [OPERATOR, MEMBER, DEFAULT_NONCE] = [1n, 2n, 0n];
const SLOTS_AHEAD = 3; // Their roots are fetched while signatures are checked.

/**
 * Gives { failures, counts, status, payable_at, pooled, takesChallenges, challenge }. A failure is { check, message, slot }.
 * `counts` are of the slots that break no rule, but that only the member can judge. `chain` is a ChainView.
 */
export async function verify(proof, chain, key, onProgress = () => {}) {
  const { chain_id, contracts } = chain.community;
  const ours = proof.deployment.chain_id === BigInt(chain_id) && proof.deployment.settlement === contracts.Settlement.toLowerCase();
  const [check, message] = ours ? ["chain", await chain.doubt()] : ["statement", "The statement is of another community."];
  if (message) return { failures: [{ check, message, slot: null }], counts: {}, status: "uncommitted", challenge: null };
  return new Verifier(proof, chain).run(key, onProgress);
}

class Verifier {
  failures = [];
  provable = [];
  counts = {};

  constructor(proof, chain) {
    Object.assign(this, { proof, chain, domain: chain.domain, account: proof.statement.account });
  }

  async run(key, onProgress) {
    const { proof, chain } = this;
    const terms = (this.terms = await chain.committed(proof.statement.period, this.account));
    const { role, identity } = await chain.entry(this.account);
    this.isMember = role === MEMBER;
    this.require((await chain.accountOf(key)) === this.account, "holder", "The statement is another account's.");
    const registered = this.account === OPERATOR || hashes.identityOf(proof.holder) === identity;
    this.require(registered, "holder", "The name, connection or meter is not the registered one.");
    const anchored = this.checkStatement();
    const lined = rootOf(hashes.lineLeaves(this.domain, proof)) === proof.statement.lines_root;
    this.require(lined, "lines", "The lines or their meter readings are not the statement's.");
    this.add(flawsInNet(proof.statement, terms.net), anchored);
    if (this.isMember && terms.end) this.add(flawsInLines(proof, terms.end), anchored && lined);
    // Where the chain does not say, a plain leaf does: there was no pool in format 1.
    const fillsBind = terms.pooled === null ? proof.statement.leaf === "plain" : !terms.pooled;
    for (const [place, line] of proof.lines.entries()) {
      if (this.isMember) proof.lines.slice(place, place + SLOTS_AHEAD).forEach((x) => chain.slotRoot(x.slot).catch(() => {}));
      await this.checkReading(line);
      if (this.isMember && (await this.checkSlot(line)) && fillsBind) this.add(flawsInSlot(line), anchored && lined);
      await onProgress((place + 1) / proof.lines.length);
    }
    const { failures, counts } = this;
    const { status, payable_at, pooled } = terms;
    return { failures, counts, status, payable_at, pooled, takesChallenges: chain.takesChallenges, challenge: this.challenge() };
  }

  challenge() {
    const able = this.chain.takesChallenges && this.isMember && this.proof.statement.leaf === "itemised";
    if (!able || !this.provable.length || !["committed", "corrected"].includes(this.terms.status)) return null;
    return { ...this.provable[0], call: challengeOf(this.domain, this.proof, this.provable[0]) };
  }

  require(holds, check, message, slot = null) {
    if (!holds) this.failures.push({ check, message, slot });
    return holds;
  }

  add(flaws, onChain) {
    for (const flaw of flaws) {
      this.failures.push(flaw);
      if (onChain) this.provable.push(flaw);
    }
  }

  count(name, applies = true) {
    if (applies) this.counts[name] = (this.counts[name] ?? 0) + 1;
  }

  checkStatement() {
    const [x, terms] = [this.proof.statement, this.terms];
    if (x.leaf === "plain") {
      const unhashed = x.items.length || x.itemised_micro || x.local_wh || x.renewable_wh || x.co2_g;
      this.require(!unhashed, "statement", "The statement shows figures that the ledger does not hold.");
      this.require(!this.chain.takesChallenges, "statement", "The statement is of an old kind, which cannot be disputed.");
    }
    if (!this.require(terms.end > 0n, "statement", "The day is not on the ledger.")) return false;
    const what = terms.corrected ? "the correction that replaced it" : "the one on the ledger";
    return this.require(isUnder(terms.root, hashes.statementLeaf(x), x.path), "statement", `The statement is not ${what}.`);
  }

  async checkReading({ slot, reading: x, metered_wh, estimated }) {
    if (!x) {
      this.count("missing");
      return this.require(estimated, "reading", "There is no meter reading, yet the line is not marked as an estimate.", slot);
    }
    this.count("estimated", x.estimated);
    this.count("attested", x.attestation !== null);
    const signer = await this.chain.signer(hashes.readingDigest(this.domain, this.account, slot, x), x.signature);
    const [expected, who] = x.attestation ? [OPERATOR, "the operator"] : [this.proof.holder.meter, "your meter"];
    this.require(signer !== 0n && signer === expected, "reading", `The reading was not signed by ${who}.`, slot);
    const agrees = metered_wh === x.import_wh - x.export_wh && estimated === x.estimated;
    this.require(agrees || !this.isMember, "reading", "The energy billed is not that of the meter reading.", slot);
  }

  /** Whether the line's result is under its slot's root. */
  async checkSlot({ slot, header, result, deviation_micro, fee_micro }) {
    if (!header || !result || header.fallback) {
      this.count(header?.fallback ? "fallback" : "outside");
      this.require(!deviation_micro && !fee_micro, "slot", "A time that is billed at the tariff must have no other charge.", slot);
    }
    if (!header || !result) {
      this.require(!header && !result, "slot", "The market's result is incomplete.", slot);
      return false;
    }
    const [root, orderSet] = [await this.chain.slotRoot(slot), hashes.orderSetDigest(this.domain, this.account, slot, result)];
    const stated = isUnder(root, hashes.headerLeaf(slot, header), header.path);
    this.require(stated, "slot", "The market's price or status is not the one on the ledger.", slot);
    const cleared = isUnder(root, hashes.resultLeaf(this.account, slot, orderSet, result), result.path);
    this.require(cleared, "slot", "Your orders, trades or prices are not those on the ledger.", slot);
    const fits = result.trades.every((x) => x.filled_wh >= 0n && x.filled_wh <= x.energy_wh);
    this.require(fits, "orders", "More was traded than an order asked for.", slot);
    const net = sum(result.trades, (x) => (x.is_buy ? x.filled_wh : -x.filled_wh));
    this.require(net === result.cleared_wh, "orders", "The energy traded is not the sum of your trades.", slot);
    await this.checkOrders(slot, root, orderSet, result);
    return stated && cleared;
  }

  async checkOrders(slot, root, orderSet, x) {
    if (x.nonce !== DEFAULT_NONCE && x.delegation === null) {
      this.require(await this.isOwn(orderSet, x.signature), "orders", "The orders were not signed by you.", slot);
    } else if (x.nonce !== DEFAULT_NONCE) {
      this.count("delegated");
      const signed = await this.isDelegated(slot, x.delegation, signerOf(orderSet, x.signature));
      this.require(signed, "orders", "The orders were not signed by a key that you let trade for you.", slot);
    } else if (x.use) {
      const follows = await this.isStanding(slot, root, orderSet, x);
      this.require(follows, "orders", "The orders do not follow from preferences that you signed.", slot);
    } else {
      this.count("default", !this.terms.pooled);
    }
  }

  async isOwn(digest, signature) {
    return (await this.chain.signer(digest, signature)) === this.account;
  }

  async isDelegated(slot, nonce, signer) {
    const fitting = this.proof.delegations.filter((x) => x.nonce === nonce && x.delegate === signer && x.start <= slot && slot < x.end);
    const signed = fitting.map((x) => this.isOwn(hashes.delegationDigest(this.domain, this.account, x), x.signature));
    return (await Promise.all(signed)).includes(true);
  }

  async isStanding(slot, root, orderSet, result) {
    const x = this.proof.standing_orders.find((y) => y.nonce === result.use.standing_order);
    if (!x || slot < x.start || slot >= x.end) return false;
    const digest = hashes.standingDigest(this.domain, this.account, x);
    return (
      isUnder(root, hashes.useLeaf(this.account, slot, digest, orderSet, result), result.use.path) &&
      result.trades.every((y, place) => isAllowed(x, y, result.use.usual && place === 0)) &&
      this.isOwn(digest, x.signature)
    );
  }
}

/** Whether an order that was made from a standing one keeps to a limit that the member signed. */
function isAllowed(standing, x, usual) {
  if (usual) return standing.usual && (x.is_buy || x.limit_micro >= standing.surplus_floor_micro);
  return standing.orders.some((y) => y.is_buy === x.is_buy && (x.is_buy ? x.limit_micro <= y.limit_micro : x.limit_micro >= y.limit_micro));
}
