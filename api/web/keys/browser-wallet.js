// A key that a browser wallet holds (EIP-1193). It signs as an ethers Wallet does, and sends its own transactions.
import { serverUrl } from "../shell/api.js";
import { state } from "../shell/state.js";
import { getAddress, hexlify, Signature, toQuantity, toUtf8Bytes, TypedDataEncoder } from "../vendor/ethers.js";

const DECLINED = 4001;
const UNKNOWN_CHAIN = 4902;

async function ask(method, ...params) {
  if (!window.ethereum) throw new Error("This browser has no wallet. Install or switch on the one that holds your key.");
  try {
    return await window.ethereum.request({ method, params });
  } catch (error) {
    const told = error?.code === DECLINED ? "You declined in your wallet, so nothing was done." : `Your wallet says: ${error?.message}`;
    throw Object.assign(new Error(told), { code: error?.data?.originalError?.code ?? error?.code });
  }
}

/** Wallets sign typed messages and transactions only for the chain that they are on. */
async function switchChain() {
  const chainId = toQuantity(state.community.chain_id);
  if (BigInt(await ask("eth_chainId")) === BigInt(chainId)) return;
  try {
    await ask("wallet_switchEthereumChain", { chainId });
  } catch (error) {
    if (error.code !== UNKNOWN_CHAIN) throw error;
    const nativeCurrency = { name: "Unused", symbol: "NONE", decimals: 18 };
    const rpcUrls = [serverUrl("rpc").href];
    await ask("wallet_addEthereumChain", { chainId, chainName: `Commonwatt at ${location.host}`, nativeCurrency, rpcUrls });
    await ask("wallet_switchEthereumChain", { chainId });
  }
}

/** Some wallets end a signature in 0 or 1, where the contracts want 27 or 28. */
const standard = (signature) => Signature.from(signature).serialized;

/** The wallet's first account, unless one is `wanted`. */
export async function browserWallet(wanted) {
  const accounts = (await ask("eth_requestAccounts")).map((x) => getAddress(x));
  const address = wanted ?? accounts[0];
  if (!accounts.includes(address)) throw new Error(`Your wallet does not offer ${wanted ?? "any account"}. Choose it there, and try again.`);
  return {
    address,
    signMessage: async (text) => standard(await ask("personal_sign", hexlify(toUtf8Bytes(text)), address)),
    async signTypedData(domain, types, message) {
      await switchChain();
      const payload = TypedDataEncoder.getPayload(domain, types, message);
      return standard(await ask("eth_signTypedData_v4", address, JSON.stringify({ ...payload, domain })));
    },
    async sendItself({ to, data, gasLimit, gasPrice, nonce }) {
      await switchChain();
      const amounts = { gas: toQuantity(gasLimit), nonce: toQuantity(nonce), gasPrice: toQuantity(gasPrice), value: "0x0" };
      return ask("eth_sendTransaction", { from: address, to, data, ...amounts });
    },
  };
}
