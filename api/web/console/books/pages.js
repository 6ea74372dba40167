import { loadStyle } from "../../shell/view.js";
import { Block, Ledger } from "./ledger.js";
import { Settlement } from "./settlement.js";
import { Day, Statement } from "./statements.js";

await loadStyle(new URL("books.css", import.meta.url));

export const pages = [
  { path: "/settlement", view: Settlement, menu: "Settlement" },
  { path: "/settlement/:period", view: Day },
  { path: "/settlement/:period/:account", view: Statement },
  { path: "/ledger", view: Ledger, menu: "Ledger" },
  { path: "/ledger/blocks/:number", view: Block },
  { path: "/ledger/transactions/:hash", view: Block },
];
