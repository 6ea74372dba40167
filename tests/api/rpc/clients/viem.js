// Reads a job as JSON from standard input, uses viem with its defaults, and prints what it saw.
import { readFileSync } from "node:fs";
import { createWalletClient, erc20Abi, http, keccak256, publicActions, serializeTransaction } from "viem";
import { privateKeyToAccount } from "viem/accounts";

const job = JSON.parse(readFileSync(0, "utf8"));
const account = privateKeyToAccount(job.key);
const client = createWalletClient({ account, transport: http(job.url) }).extend(publicActions);
const token = { address: job.token, abi: erc20Abi };
const balance = () => client.readContract({ ...token, functionName: "balanceOf", args: [account.address] });
const transfer = (amount, more) =>
  client.writeContract({ ...token, functionName: "transfer", args: [job.receiver, amount], ...more });

const seen = { chain: await client.getChainId(), before: await balance(), types: [] };
for (const [n, overrides] of [{ type: "legacy" }, {}].entries()) {
  const hash = await transfer(BigInt(1000 + n), overrides);
  const receipt = await client.waitForTransactionReceipt({ hash });
  const sent = await client.getTransaction({ hash });
  if (receipt.status !== "success" || keccak256(serializeTransaction({ ...sent, data: sent.input }, sent)) !== hash) {
    throw new Error("The transaction did not come back as it was sent.");
  }
  seen.types.push(Number(sent.typeHex));
}
seen.reason = await transfer(seen.before).catch((error) => error.cause.reason);
const filter = { ...token, eventName: "Transfer", args: { from: account.address }, fromBlock: 0n };
seen.logs = (await client.getContractEvents(filter)).map((log) => log.args.value);
seen.after = await balance();
const fees = await client.getFeeHistory({ blockCount: 2, rewardPercentiles: [50] });
seen.blocks = fees.oldestBlock + 1n;
console.log(JSON.stringify(seen, (_, value) => (typeof value === "bigint" ? Number(value) : value)));
