import { loadStyle } from "../../shell/view.js";
import { AmendRules } from "./amend-rules.js";
import { AmendTariff } from "./amend-tariff.js";
import { Block, Ledger } from "./ledger.js";
import { Pilots } from "./pilots.js";
import { RuleBook, RuleBooks } from "./rules.js";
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
  { path: "/rules", view: RuleBooks, menu: "Rules" },
  { path: "/rules/books/:moment", view: RuleBook },
  { path: "/rules/tariff", view: AmendTariff },
  { path: "/rules/amend", view: AmendRules },
  { path: "/pilots", view: Pilots, menu: "Pilots" },
];
