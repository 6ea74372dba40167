// The account that is signed in, and its money as the chain counts it: whole millionths.
import { currency, figure } from "../../shell/format.js";
import { state } from "../../shell/state.js";

const MICRO = 1e6;

export const own = (path) => `/accounts/${state.me.account}${path}`;
export const toMicro = (amount) => BigInt(Math.round(MICRO * amount));
export const fromMicro = (micro) => Number(micro) / MICRO;

/** Unrounded, for what is signed or disputed. */
export const exactMoney = (micro) => `${figure(fromMicro(micro), 6).replace(/0{1,4}$/, "")}\u00a0${currency()}`;
