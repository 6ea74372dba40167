// Merkle trees of sorted pairs, as in ledger/merkle.py. Nodes are lower-case hexadecimal, which sorts as their bytes do.
import { keccak256 } from "../../../vendor/ethers.js";

const parent = (a, b) => keccak256(a < b ? a + b.slice(2) : b + a.slice(2));

const parents = (level) => level.flatMap((node, n) => (n % 2 ? [] : [level[n + 1] ? parent(node, level[n + 1]) : node]));

export const isUnder = (root, leaf, path) => path.reduce(parent, leaf) === root;

export const rootOf = (leaves) => (leaves.length > 1 ? rootOf(parents(leaves)) : (leaves[0] ?? keccak256("0x")));

export const pathOf = (leaves, place) => (leaves.length > 1 ? [leaves[place ^ 1], ...pathOf(parents(leaves), place >> 1)].filter(Boolean) : []);
