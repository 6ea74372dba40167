// What this browser keeps: encrypted keys, and the community that each was first used with.
// An entry is { address, name, keystore, community, head }. Without a `keystore`, a browser wallet holds the key.
import { state, update } from "../shell/state.js";

const STORE = "commonwatt.keys";
const FORMAT = 1;

/** It throws rather than give an empty list, which the next write would store over somebody's only key. */
export function storedKeys() {
  const text = localStorage.getItem(STORE);
  if (text === null) return [];
  let stored = null;
  try {
    stored = JSON.parse(text);
  } catch {} // Told below.
  if (stored?.format > FORMAT) throw new Error("This browser's keys were stored by a newer Commonwatt. Ask the operator to upgrade.");
  if (stored?.format === FORMAT && Array.isArray(stored.keys)) return stored.keys;
  throw new Error("The keys that this browser stored are damaged. Clear this site's data, and use your recovery phrase or key file.");
}

function store(keys) {
  try {
    localStorage.setItem(STORE, JSON.stringify({ format: FORMAT, keys }));
  } catch {
    throw new Error("This browser will not store your key. Let this site store data, or leave private browsing.");
  }
  update({});
}

export const storedKey = (address) => storedKeys().find((x) => x.address === address);

export const forgetKey = (address) => store(storedKeys().filter((x) => x.address !== address));

export function keepKey(address, changes) {
  const { chain_id, contracts } = state.community;
  const entry = { address, community: { chain_id, contracts }, ...storedKey(address), ...changes };
  store([entry, ...storedKeys().filter((x) => x.address !== address)]);
}

/** Only for a key that this browser keeps. */
export const noteOfKey = (address, changes) => storedKey(address) && keepKey(address, changes);

export function isOfThisCommunity({ community }) {
  const { chain_id, contracts } = state.community;
  return community.chain_id === chain_id && Object.entries(community.contracts).every(([name, at]) => contracts[name] === at);
}

/** The chain and contracts that a key may sign for and verify against. */
export function communityOf(address) {
  const entry = storedKey(address);
  if (entry && !isOfThisCommunity(entry)) {
    throw new Error("This is not the community that this key was used with: its chain or contracts differ. Ask the operator.");
  }
  return entry?.community ?? state.community;
}
