import { loadStyle } from "../../shell/view.js";
import { Complaints } from "./complaints.js";
import { SavedProof, Statement } from "./statement.js";
import { Statements } from "./statements.js";
import { Wallet } from "./wallet.js";

await loadStyle(new URL("money.css", import.meta.url));

export const pages = [
  { path: "/statements", menu: "Statements", view: Statements },
  { path: "/statements/:day", view: Statement },
  { path: "/proof", under: "/statements", view: SavedProof },
  { path: "/complaints", under: "/statements", view: Complaints },
  { path: "/wallet", menu: "Wallet", view: Wallet },
];
