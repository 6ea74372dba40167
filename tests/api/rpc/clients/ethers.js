// Reads a job as JSON from standard input, uses ethers with its defaults, and prints what it saw.
import { readFileSync } from "node:fs";
import { Contract, JsonRpcProvider, Transaction, Wallet } from "ethers";

const job = JSON.parse(readFileSync(0, "utf8"));
const provider = new JsonRpcProvider(job.url);
const wallet = new Wallet(job.key, provider);
const token = new Contract(job.token, job.abi, wallet);

const seen = { chain: (await provider.getNetwork()).chainId, before: await token.balanceOf(wallet.address), types: [] };
for (const [n, overrides] of [{}, { maxFeePerGas: 0, maxPriorityFeePerGas: 0 }].entries()) {
  const receipt = await (await token.transfer(job.receiver, 1000 + n, overrides)).wait();
  // Transaction.from checks that the fields and the signature give the hash and the sender.
  seen.types.push(Transaction.from(await receipt.getTransaction()).type);
  await new Promise((resolve) => setTimeout(resolve, 300)); // ethers keeps a nonce for 250 ms.
}
seen.reason = await token.transfer(job.receiver, seen.before).catch((error) => error.reason);
seen.logs = (await token.queryFilter(token.filters.Transfer(wallet.address))).map((log) => log.args[2]);
seen.after = await token.balanceOf(wallet.address);
seen.blocks = (await provider.getBlock("latest", true)).number;
console.log(JSON.stringify(seen, (_, value) => (typeof value === "bigint" ? Number(value) : value)));
provider.destroy();
