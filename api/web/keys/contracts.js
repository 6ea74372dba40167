// The parts of the contracts that the pages call. They are stated here, so that the server cannot choose them.
import { Interface } from "../vendor/ethers.js";

const ints = (count) => Array(count).fill("int256").join(",");
const STATEMENT = `(uint256,uint256,bytes32,bytes32,${ints(10)},bytes32,${ints(4)}), bytes32[]`;
const LINE = `(uint256,bytes32,${ints(5)})`;
const HEADER = "(bytes32,int256,int256,bytes32,bytes32), bytes32[]";
const RESULT = `(bytes32,uint256,bytes32,uint256,${ints(3)}), (bool,uint256,int256,uint256,int256,int256)[], bytes32[]`;

const abi = (...functions) => new Interface(functions.map((x) => `function ${x}`));

export const ABI = {
  Token: abi("transfer(address, uint256) returns (bool)", "withdraw(uint256)"),
  Market: abi("roots(uint256) returns (bytes32)"),
  Registry: abi(
    "market() returns (address)",
    "count() returns (uint256)",
    "id_of(address) returns (uint256)",
    "key_of(uint256) returns (address)",
    "page(uint256) returns ((address key, uint8 role, bool suspended, bytes32 identity)[])",
  ),
  Settlement: abi(
    "registry() returns (address)",
    "periods(uint256) returns ((uint256 end, bytes32 root, uint256 payable_at, uint256 previous_end, uint256 accounts, uint256 steps))",
    "pooled(uint256) returns (bool)",
    "net_of(uint256, uint256) returns (int96)",
    "disputes(uint256, uint256) returns ((uint8 stage, uint256 number, bytes32 root, int96 net, uint256 payable_at))",
    `challenge_net(${STATEMENT}, (bytes32,bytes32,int256,int256)[])`,
    `challenge_lines(${STATEMENT}, ${LINE}[])`,
    `challenge_slot(${STATEMENT}, ${LINE}, bytes32[], ${HEADER}, ${RESULT})`,
  ),
};

/** The length and Keccak-256 of each version's code, without the values that a deployment appends. */
export const SHIPPED_CODE = {
  Registry: [
    { version: 1, bytes: 4644, hash: "0xb6927bfc55bea37ec63f7b45b3dd6d083edda78c7e1d9cde06c65c5b670a715a" },
  ],
  Market: [
    { version: 1, bytes: 830, hash: "0x2f5f0beda9d20d855dc116989256c4c17cec58854b84b8fd1964145bb986f572" },
  ],
  Settlement: [
    { version: 1, bytes: 7157, hash: "0x89e83ff6dc22f1cc17de3da94cfc4b3f29e954703ec6b5d1f09ee1d333b3b1fc" },
    { version: 2, bytes: 18445, hash: "0xae479cf970709bd644810eb53a521cce7d2d0461a7664015b0dd1d784ae02bf2" },
  ],
};
