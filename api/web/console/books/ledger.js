// The chain: its blocks, and each one's transaction with what it did.
import { get } from "../../shell/api.js";
import { day, dayTime, figure, NONE, shortHash, time } from "../../shell/format.js";
import { Field, Form } from "../../shell/forms.js";
import { useGet } from "../../shell/live.js";
import { Facts, Loaded, Page, Section } from "../../shell/parts.js";
import { state } from "../../shell/state.js";
import { PagedTable } from "../../shell/tables.js";
import { html } from "../../shell/view.js";
import { Arguments, purposeOf } from "./decoded.js";
import { Back, inWords, LongTable, Member, More } from "./pieces.js";

const Sender = ({ of: x }) => (x.account ? html`<${Member} ...${x} />` : x.sender ? html`<code>${shortHash(x.sender)}</code>` : NONE);

const BLOCKS = [
  { title: "Block", cell: (x) => html`<a href="#/ledger/blocks/${x.number}">${figure(x.number, 0)}</a>` },
  { title: "What it does", text: true, cell: (x) => html`<p class="books-text">${purposeOf(x)}</p>` },
  { title: "Sent by", text: true, cell: (x) => html`<${Sender} of=${x} />` },
  { title: "Time", cell: (x) => dayTime(x.time) },
  { title: "Events", cell: (x) => figure(x.event_count, 0) },
  { title: "Transaction", cell: ({ transaction: x }) => (x ? html`<a href="#/ledger/transactions/${x}"><code>${shortHash(x)}</code></a>` : NONE) },
];

async function lookUp({ wanted = "" }) {
  const text = wanted.replace(/[\s,]/g, "");
  const path = /^\d{1,15}$/.test(text) ? `/blocks/${text}` : /^0x[0-9a-f]{64}$/i.test(text) ? `/transactions/${text.toLowerCase()}` : null;
  if (!path) throw new Error("Give a block's number, or a transaction's hash: 0x and 64 more characters.");
  location.hash = `/ledger/blocks/${(await get(path)).number}`;
}

function Addresses() {
  const { chain_id, contracts } = state.community;
  const addresses = Object.entries(contracts).map(([name, address]) => [inWords(name), html`<code>${address}</code>`]);
  return html`<${Facts} facts=${[["Chain id", chain_id], ...addresses]} />`;
}

/** In place of the ledger and of a block, where the chain is not the community's own. */
const External = ({ number, hash }) => html`<${Page} title=${number ? `Block ${number}` : "Ledger"}>
  <p>The community's contracts are on an external network. Look up ${hash ? html`<code>${hash}</code>` : number ? "this block" : "these addresses"} in that network's own explorer.</p>
  <${Addresses} />
<//>`;

function OwnLedger() {
  return html`<${Page} title="Ledger" lead="The community's own chain. Each block holds one transaction, and the newest comes first.">
    <${Form} class="books-inline" role="search" submit="Find" onSubmit=${lookUp}>
      <${Field} label="Block number or transaction hash" name="wanted" required autocomplete="off" spellcheck=${false} />
    <//>
    <${PagedTable} label="Blocks" path="/blocks" query=${{ order: "newest" }} columns=${BLOCKS} rowKey=${(x) => x.number} />
    <${More} title="The contracts' addresses"><${Addresses} /><//>
  <//>`;
}

function Contents({ block: x }) {
  const hash = (label, value) => value && [label, html`<code>${value}</code>`];
  const events = [
    { title: "Event", cell: (event) => html`${inWords(event.name)}<div class="soft">${inWords(event.contract)}</div>` },
    { title: "Details", text: true, cell: (event) => html`<${Arguments} of=${event.arguments} block=${x} />` },
  ];
  return html`<${Facts} facts=${[
      ["What it does", purposeOf(x)],
      ["Time", `${day(x.time)}, ${time(x.time)}`],
      x.sender && ["Sent by", html`<${Sender} of=${x} />`],
      hash("Transaction", x.transaction),
    ]} />
    ${Object.keys(x.arguments).length > 0 &&
    html`<${Section} title="What was sent"><${Arguments} of=${x.arguments} block=${x} /><//>`}
    <${Section} title="Events">
      <${LongTable} label="Events" columns=${events} rows=${x.events} stacked empty="This block has no events." />
    <//>
    <${Section} title="For checking">
      <${Facts} facts=${[
        ...[hash("Block hash", x.hash), hash("Parent's hash", x.parent_hash), hash("State root", x.state_root), hash("Sender's key", x.sender)],
        x.function && hash("Function", `${x.contract}.${x.function}`),
        x.nonce !== null && ["Nonce", x.nonce],
        ["Gas used", figure(x.gas_used, 0)],
      ]} />
      <${More} title="The exact values, in millionths, Wh and Unix seconds">
        <p class="books-text"><code>${JSON.stringify({ arguments: x.arguments, events: x.events }, null, 2)}</code></p>
      <//>
    <//>`;
}

/** By its `number`, or by the `hash` of its transaction. */
function OwnBlock({ number, hash }) {
  const loaded = useGet(hash ? `/transactions/${hash}` : `/blocks/${number}`, {}, { once: true });
  const [at, latest] = [loaded.data?.number, useGet("/blocks", { order: "newest", limit: 1 }).data?.items[0].number];
  const actions = html`${at > 0 && html`<${Back} to="/ledger/blocks/${at - 1}">Earlier<//>`}
    ${at < latest && html`<${Back} to="/ledger/blocks/${at + 1}">Later<//>`}<${Back} to="/ledger">All blocks<//>`;
  return html`<${Page} title=${at === undefined ? "Block" : `Block ${figure(at, 0)}`} actions=${actions}>
    <${Loaded} of=${loaded}>${(block) => html`<${Contents} block=${block} />`}<//>
  <//>`;
}

export const Ledger = () => html`<${state.community.external_chain ? External : OwnLedger} />`;
export const Block = (given) => html`<${state.community.external_chain ? External : OwnBlock} ...${given} />`;
