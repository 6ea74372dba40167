// The frame around every page, and the choice of page.
// A part (console, portal or entry) exports `name` and `pages`. A page is { path, view, menu }, where `path` follows
// the "#" and may hold :names, which `view` gets as properties. `menu` is its label, if it is in the menu, and
// `under` the path of the entry that it belongs to, if that is not its first word. `shown()` may hide it.
// A part may also export `DemoBar`, which in a demo stands above each of its pages.
import { request } from "./api.js";
import { dayTime } from "./format.js";
import { readBasics, stayLive, useLoaded, useSeconds } from "./live.js";
import { Loaded, Page, Problem } from "./parts.js";
import { beginSession, signOut } from "./session.js";
import { announce, now, onUpdate, state, update } from "./state.js";
import { html, render, useErrorBoundary, useState } from "./view.js";

const PARTS = { operator: "console", regulator: "console", member: "portal", utility: "portal" };
const MOST_TABS = 7; // On a phone, a longer menu folds away.

function find(pages, path) {
  for (const page of pages) {
    const found = path.match(new RegExp(`^${page.path.replace(/:(\w+)/g, "(?<$1>[\\w:+-]+)")}$`));
    if (found) return [page, found.groups];
  }
  return [{ path: "", view: () => html`<${Page} title="No such page"><p><a href="#/">Go to the first page</a>.</p><//>` }];
}

function Clock() {
  useSeconds();
  const place = state.community.timezone.split("/").at(-1).replaceAll("_", " ");
  return html`<span class="soft clock">${dayTime(now())} <span class="zone">${place} time</span></span>`;
}

function Menu({ entries, current }) {
  const [open, setOpen] = useState(false);
  const folds = entries.length > MOST_TABS;
  const link = ({ path, menu }) =>
    html`<a href="#${path}" aria-current=${path === current ? "page" : undefined} onClick=${() => setOpen(false)}>${menu}</a>`;
  return html`<nav aria-label="Pages" class=${folds ? "folds" : ""}>
    ${folds && html`<button type="button" aria-expanded=${open} onClick=${() => setOpen(!open)}>Menu</button>`}
    <div>${entries.map(link)}</div>
  </nav>`;
}

const MadeUp = () => html`<p class="soft made-up">A demo: the neighbours, meters and money are made up, and the clock is fast.</p>`;

function Contained({ view, given }) {
  const [error] = useErrorBoundary((caught) => console.error(caught));
  if (error) return html`<${Page} title="This page failed"><${Problem} error=${error} /><//>`;
  return html`<${view} ...${given} />`;
}

function Frame({ part }) {
  const { me, community, demo } = state;
  const path = location.hash.startsWith("#/") ? location.hash.slice(1) : "/";
  const pages = part.pages.filter((page) => page.shown?.() ?? true);
  const [page, given] = find(pages, path);
  const menu = pages.filter((each) => each.menu);
  return html`<div class=${part.name}>
    <header class="bar">
      <button type="button" class="skip" onClick=${() => document.querySelector("h1").focus()}>Skip to the content</button>
      <div class="top">
        <a class="brand" href="#/"><img src="static/icon.svg" alt="" width="24" height="24" />Commonwatt</a>
        <${Clock} />
        ${me && html`<span class="who"><span>${me.name ?? me.role}</span><button type="button" onClick=${signOut}>Sign out</button></span>`}
      </div>
      ${menu.length > 0 && html`<${Menu} entries=${menu} current=${page.under ?? `/${path.split("/")[1]}`} />`}
    </header>
    <main>
      ${community.read_only && html`<p class="soft made-up">This is a finished simulation or a backup. It can be read, but not changed.</p>`}
      ${demo.demo && html`<${part.DemoBar ?? MadeUp} />`}
      <${Contained} key=${path} view=${page.view} given=${given} />
    </main>
  </div>`;
}

function Part({ name }) {
  const part = useLoaded(() => import(`../${name}/index.js`), [name], { once: true });
  return html`<${Loaded} of=${part}>${(loaded) => html`<${Frame} part=${loaded} />`}<//>`;
}

function App() {
  const { community, me, gone, notice } = state;
  return html`<div role="alert" class="gone">
      ${gone && html`<p>The server does not answer, so what you see may be out of date. Trying again…</p>`}
    </div>
    ${community ? html`<${Part} name=${PARTS[me?.role] ?? "entry"} />` : html`<main><p class="soft">Waiting for the server…</p></main>`}
    <div role="status" class="toast">${notice && html`<p class=${notice.tone}>${notice.text}</p>`}</div>`;
}

/** The secret leaves the address bar and the history before anything else happens. */
async function redeemLink() {
  if (!location.hash.startsWith("#link=")) return;
  const link = location.hash.slice("#link=".length);
  history.replaceState(null, "", "#/");
  try {
    await beginSession(await (await request("POST", "/sessions/link", { body: { link } })).json());
  } catch (error) {
    announce(error.message, "bad");
  }
}

onUpdate(() => render(html`<${App} />`, document.getElementById("app")));
addEventListener("hashchange", async () => {
  await redeemLink();
  update({});
  scrollTo(0, 0);
});
await redeemLink();
await readBasics().catch((error) => state.gone || announce(error.message, "bad"));
stayLive();
